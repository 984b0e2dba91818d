#include <catch2/catch.hpp>

#include "engines/postgresql/postgresql.hpp"
#include "tests/unit/engines/postgresql/servers.hpp"

namespace hihooi::engines::postgresql::testing {

TEST_CASE("local servers keep their data and their password private", "[postgresql]") {
  namespace fs = std::filesystem;
  const scratch_folder folder;
  auto servers = postgresql::start_local_databases(folder.path() / "it's here", 0);
  connection(servers->primary_url(), "test", {}).run("CREATE TABLE public.kept AS SELECT 7");
  servers.reset();

  servers = postgresql::start_local_databases(folder.path() / "it's here", 0);
  config::database_url url = servers->primary_url();
  CHECK(connection(url, "test", {}).run("TABLE public.kept").number() == 7);
  CHECK_THAT(servers->connect_command({"127.0.0.1", 7432}),
             Catch::Contains("PGPASSFILE=") && !Catch::Contains(url.password));
  CHECK(fs::status(folder.path() / "it's here" / "pgpass").permissions() ==
        (fs::perms::owner_read | fs::perms::owner_write));
  url.password = "not the password";
  CHECK_THROWS_AS(connection(url, "test", {}), unreachable);
}

}  // namespace hihooi::engines::postgresql::testing
