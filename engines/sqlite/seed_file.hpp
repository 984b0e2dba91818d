#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "engines/seed_stream.hpp"
#include "engines/sqlite/connection.hpp"

// A SQLite seed holds the cluster's id, and then the size and the bytes of a database file.
namespace hihooi::engines::sqlite {

inline constexpr std::string_view seed_engine_name = "SQLite";

/// Replaces all of `target` in one transaction. Its readers keep their snapshots.
void copy_pages(connection& source, connection& target, const char* step,
                const seed_listener& report);

/// Gives what a primary's open transaction sees as a seed. Until destruction it keeps a copy in a
/// nameless file beside the primary.
class seed_export {
 public:
  explicit seed_export(connection& primary);

  /// As snapshot::read_seed.
  std::string next();

 private:
  struct file_closer {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
  };

  std::unique_ptr<std::FILE, file_closer> copy_;
  seed_writer seed_{seed_engine_name};
};

/// Writes all that follows the cluster's id to `file`.
void receive_file(seed_reader& seed, const std::filesystem::path& file,
                  const seed_listener& report);

}  // namespace hihooi::engines::sqlite
