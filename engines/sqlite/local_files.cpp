#include "engines/embedded_files.hpp"
#include "engines/sqlite/connection.hpp"
#include "engines/sqlite/sqlite.hpp"

namespace hihooi::engines::sqlite {
namespace {

namespace fs = std::filesystem;

config::database_url url_in(const fs::path& folder, const std::string& name) {
  return {.scheme = "sqlite", .database = folder / (name + ".db")};
}

void create_primary(const config::database_url& url) {
  const fs::path file = url.database;
  connection{file, own_supervision(file, {}), connection::if_missing::create}.use_write_ahead_log();
}

}  // namespace

std::unique_ptr<local_databases> start_local_databases(const fs::path& folder,
                                                       std::size_t replica_count) {
  return start_embedded_files({url_in, create_primary}, fs::absolute(folder).lexically_normal(),
                              replica_count);
}

void create_local_database(const config::database_url& /*primary*/, const fs::path& folder,
                           const std::stop_token& stop) {
  const fs::path file = url_in(folder, "database").database;
  const connection created{file, own_supervision(file, stop), connection::if_missing::create};
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  return open_embedded_file(url_in(folder, "database"));
}

}  // namespace hihooi::engines::sqlite
