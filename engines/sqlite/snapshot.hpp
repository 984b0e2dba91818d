#pragma once

#include <optional>

#include "engines/primary.hpp"
#include "engines/sqlite/partial.hpp"
#include "engines/sqlite/seed_file.hpp"

namespace hihooi::engines::sqlite {

/// An open read transaction, on a primary or a replica.
class read_snapshot : public snapshot, public partial::divisible_snapshot {
 public:
  read_snapshot(const std::filesystem::path& file, std::stop_token stop);

  source_position position() const override { return position_; }
  std::vector<table_digest> digests() override;
  std::string read_seed() override;

  std::vector<partial::table_facts> tables() override { return table_facts_of(database_); }
  std::string note() override { return read_note(database_); }
  std::vector<table_digest> digests_of(const routing::holdings& held) override;

  /// A seed is the file's pages, so the replica takes the other rows out.
  void limit_seed(const routing::holdings& /*held*/) override {}

 private:
  connection database_;
  source_position position_{};
  std::optional<seed_export> seed_;
};

}  // namespace hihooi::engines::sqlite
