#pragma once

#include <optional>

#include "engines/primary.hpp"
#include "engines/sqlite/connection.hpp"
#include "engines/sqlite/seed_file.hpp"

namespace hihooi::engines::sqlite {

/// An open read transaction, on a primary or a replica.
class read_snapshot : public snapshot {
 public:
  read_snapshot(const std::filesystem::path& file, std::stop_token stop);

  source_position position() const override { return position_; }
  std::vector<table_digest> digests() override;
  std::string read_seed() override;

 private:
  connection database_;
  source_position position_{};
  std::optional<seed_export> seed_;
};

}  // namespace hihooi::engines::sqlite
