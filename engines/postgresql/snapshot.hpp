#pragma once

#include <optional>
#include <string>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/seed_export.hpp"
#include "engines/primary.hpp"

namespace hihooi::engines::postgresql {

/// An open read-only transaction.
class database_snapshot final : public snapshot, public partial::divisible_snapshot {
 public:
  enum class of { primary, replica };

  /// On a primary, it waits for the write transactions that are open to end.
  database_snapshot(const config::database_url& url, of part, const std::stop_token& stop);

  source_position position() const override { return position_; }
  std::vector<table_digest> digests() override;
  std::string read_seed() override;

  std::vector<partial::table_facts> tables() override { return table_facts_of(reader_); }
  std::string note() override { return read_note(reader_); }
  std::vector<table_digest> digests_of(const routing::holdings& held) override;
  void limit_seed(const routing::holdings& held) override {
    limits_ = conditions_of(reader_, held);
  }

  /// The transaction, once no definition that it sees has changed, or can.
  connection& frozen();

 private:
  /// Keeps all replicated tables from being altered or truncated from now on. A snapshot does not
  /// shield its reader from those, so this throws failure if one has been since it was taken.
  void freeze_tables();

  /// Throws failure if some definition has changed since the snapshot was taken, as pg_dump may
  /// then have mixed old and new.
  void check_definitions();

  connection reader_;
  source_position position_{};
  std::optional<row_conditions> limits_;
  std::optional<seed_export> seed_;
};

}  // namespace hihooi::engines::postgresql
