#include "engines/added_databases.hpp"

#include <catch2/catch.hpp>

#include "engines/engine.hpp"
#include "tests/unit/engines/postgresql/servers.hpp"

namespace hihooi::engines::postgresql::testing {

TEST_CASE("an added server is like its primary, returns after a restart, and goes",
          "[postgresql]") {
  namespace fs = std::filesystem;
  const scratch_folder folder;
  test_database primary{server::first, "TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'"};
  const std::string likeness = R"(
    SELECT (datname, encoding, datcollate, datctype, session_user, version(),
            current_setting('wal_level'), current_setting('max_connections'))::text
    FROM pg_database WHERE datname = current_database())";
  auto added = std::make_unique<added_databases>(folder.path(), std::stop_token{});
  CHECK(fs::is_empty(folder.path()));
  const config::database_url url = added->create("one", primary.url(), {});
  CHECK(connection(url, "test", {}).run(likeness).text() == primary.run(likeness).text());
  CHECK(make_engine(url)->open_replica({})->inspect().what == replica_contents::kind::empty);
  CHECK_NOTHROW(make_engine(url)->open_primary({})->check());
  CHECK_THROWS_WITH(added->create("one", primary.url(), {}), Catch::Contains("already"));
  connection(url, "test", {}).run("CREATE TABLE public.kept AS SELECT 7");

  added.reset();
  CHECK_THROWS_AS(connection(url, "test", {}), unreachable);
  const fs::path homes = folder.path() / "added" / "postgresql";
  fs::create_directory(homes / "cut_short.partial");
  added = std::make_unique<added_databases>(folder.path(), std::stop_token{});
  CHECK(connection(url, "test", {}).run("TABLE public.kept").number() == 7);

  for (const char* name : {"one", "one", "cut_short"}) added->destroy(name);
  CHECK_THROWS_AS(connection(url, "test", {}), unreachable);
  CHECK(fs::is_empty(homes));
}

}  // namespace hihooi::engines::postgresql::testing
