#include "tests/unit/engines/postgresql/servers.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <iostream>

#include "engines/postgresql/postgresql.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

config::database_url url_of(server where) {
  static const scratch_folder folder;
  static const auto servers = postgresql::start_local_databases(folder.path(), 1);
  return where == server::first ? servers->primary_url() : servers->replicas().front().url;
}

}  // namespace

scratch_folder::scratch_folder() {
  std::string pattern = std::filesystem::temp_directory_path() / "hihooi-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw failure("cannot make a folder for the test");
  path_ = pattern;
}

scratch_folder::~scratch_folder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

test_database::test_database(server where, const std::string& create_options)
    : server_(where), url_(url_of(where)) {
  static int count = 0;
  url_.database = fmt::format("test {}", ++count);
  connection(url_of(where), "test", {})
      .run(fmt::format("CREATE DATABASE {} {}", quote_name(url_.database), create_options));
  connection_ = std::make_unique<connection>(url_, "test", std::stop_token{});
  run(R"(SET search_path = "$user", public; SET row_security = on)");
}

test_database::~test_database() {
  connection_.reset();
  try {
    connection maintenance(url_of(server_), "test", {});
    maintenance.run(
        "SELECT pg_terminate_backend(active_pid, 10000) FROM pg_replication_slots "
        "WHERE database = $1",
        {url_.database});
    maintenance.run(fmt::format("DROP DATABASE {} (FORCE)", quote_name(url_.database)));
  } catch (const failure& error) {
    std::cerr << "cannot drop a test's database: " << error.one_line() << '\n';
  }
}

}  // namespace hihooi::engines::postgresql::testing
