#pragma once

#include "engines/primary.hpp"
#include "engines/sqlite/connection.hpp"

namespace hihooi::engines::sqlite {

/// An open read transaction, on a primary or a replica.
class read_snapshot : public snapshot {
 public:
  read_snapshot(const std::filesystem::path& file, std::stop_token stop);

  source_position position() const override { return position_; }
  std::vector<table_digest> digests() override;

  connection& database() { return database_; }

 private:
  connection database_;
  source_position position_{};
};

}  // namespace hihooi::engines::sqlite
