#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>

#include "engines/portable/holdings.hpp"

namespace hihooi::engines::portable {

/// A store that is opened on first use, since only seeding creates a replica's file.
class replica_store {
 public:
  replica_store(config::database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {}

  store& operator*();
  store* operator->() { return &**this; }

  /// Outside a transaction. The next use connects again.
  void close() { store_.reset(); }

  /// For messages.
  std::string name() const { return redacted(url_); }

  /// False only for a file that is missing.
  bool exists() const;

  /// Throws failure if a missing file could not be created.
  void check_folder() const;

  /// Lets go of a file, so that the next use finds whichever has its name then.
  void reopen_file();

  /// Commits the work, or rolls it back if it throws.
  void in_transaction(store::access wanted, const std::function<void()>& work);

  /// After an error, which it does not hide.
  void abandon() noexcept;

  /// In a transaction of its own. Nothing if the database is no mixed replica.
  std::optional<progress> peek();

  /// In the open transaction. Throws failure unless it has a position, and is not being promoted.
  progress require_seeded();

 private:
  config::database_url url_;
  std::stop_token stop_;
  std::unique_ptr<store> store_;
};

}  // namespace hihooi::engines::portable
