#pragma once

#include <string>

#include "engines/postgresql/connection.hpp"
#include "engines/primary.hpp"

namespace hihooi::engines::postgresql {

/// An open read-only transaction.
class database_snapshot final : public snapshot {
 public:
  enum class of { primary, replica };

  /// On a primary, it waits for the write transactions that are open to end.
  database_snapshot(const config::database_url& url, of part, const std::stop_token& stop);

  source_position position() const override { return position_; }
  std::vector<table_digest> digests() override;

  connection& reader() { return reader_; }

  /// The name by which another connection can share this snapshot.
  std::string export_name();

  /// Keeps all replicated tables from being altered or truncated from now on. A snapshot does not
  /// shield its reader from those, so this throws failure if one has been since it was taken.
  void freeze_tables();

  /// Throws failure if some definition has changed since the snapshot was taken, as pg_dump may
  /// then have mixed old and new.
  void check_definitions();

 private:
  connection reader_;
  source_position position_{};
};

}  // namespace hihooi::engines::postgresql
