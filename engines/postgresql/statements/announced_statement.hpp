#pragma once

#include <map>
#include <optional>
#include <string>

#include "buffer/logged_statement.hpp"
#include "buffer/signer.hpp"
#include "engines/postgresql/statements/journal_entry.hpp"
#include "routing/freshness_index.hpp"
#include "routing/sql/repeatability.hpp"

namespace hihooi::engines::postgresql::statements {

/// The places in a logged statement's `replay`.
namespace replay_field {
enum : std::size_t { text, role, time_us, settings, fires_triggers, salt, digest, count };
}

/// For hihooi.announce(): a signature and then the terms, in hex.
std::string encode_terms(const routing::replay_terms& terms, std::string_view text,
                         std::uint32_t backend_id, buffer::signer& key);

/// A statement that a session has announced, and what it wrote.
class announced_statement {
 public:
  /// Empty if a commit that the statement may not have seen wrote what it depends on, or if the
  /// entry is not a session's. `earlier` has the commits before its own, by their numbers.
  static std::optional<announced_statement> admit(const journal_entry& entry,
                                                  const routing::freshness_index& earlier,
                                                  buffer::signer& key);

  lsn place() const { return place_; }

  /// Takes note of a row. Returns false if a replay might not write it alike.
  bool add(const journal_entry& entry, const row_layout& layout);

  /// Empty if it wrote nothing. `salt` is that of the entries' digests.
  std::optional<buffer::logged_statement> finish(std::int64_t salt) &&;

 private:
  struct table_use {
    std::size_t rows = 0;
    bool moves_unique_values = false;
  };

  lsn place_{};
  routing::replay_terms terms_;
  buffer::logged_statement logged_;
  std::map<table_id, table_use> tables_;
  std::uint64_t digest_ = 0;
};

}  // namespace hihooi::engines::postgresql::statements
