// The databases that hihooi makes for itself are embedded.
#include "engines/embedded_files.hpp"
#include "engines/firebird/connection.hpp"
#include "engines/firebird/firebird.hpp"

namespace hihooi::engines::firebird {
namespace {

namespace fs = std::filesystem;

config::database_url url_in(const fs::path& folder, const std::string& name) {
  return {.scheme = "firebird",
          .database = (fs::absolute(folder) / (name + ".fdb")).lexically_normal()};
}

void create_primary(const config::database_url& url) {
  firebird::make_engine(url);  // It refuses a path that Firebird would misread.
  create_database(url);
}

}  // namespace

std::unique_ptr<local_databases> start_local_databases(const fs::path& folder,
                                                       std::size_t replica_count) {
  return start_embedded_files({url_in, create_primary}, folder, replica_count);
}

void create_local_database(const config::database_url& primary, const fs::path& folder,
                           const std::stop_token& /*stop*/) {
  if (!names_a_file(primary)) {
    throw failure("hihooi cannot make a local replica of a Firebird server",
                  "It would be embedded, and so would not know the server's users.",
                  "Give [scaling] commands that provide a database on a server.");
  }
  create_database(url_in(folder, "database"));
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  return open_embedded_file(url_in(folder, "database"));
}

}  // namespace hihooi::engines::firebird
