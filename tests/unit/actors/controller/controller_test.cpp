#include <unistd.h>

#include <catch2/catch.hpp>

#include "actors/controller/data_folder.hpp"
#include "actors/controller/record/record_merge.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/startup_checks.hpp"
#include "config/private_file.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;

fs::path unused_path() {
  return fs::temp_directory_path() / ("hihooi-controller-" + std::to_string(getpid()));
}

}  // namespace

TEST_CASE("a data folder that is not kept leaves things as they were") {
  const fs::path outer = unused_path();
  const fs::path inner = outer / "a" / "b";
  {
    const data_folder folder{inner};
    config::write_private_file(inner / "draft", "x");
    CHECK_THROWS_WITH(data_folder{inner}, Catch::Contains("another hihooi"));
    CHECK(fs::exists(inner / "draft"));
  }
  CHECK_FALSE(fs::exists(outer));

  fs::create_directories(inner);
  data_folder{inner}.private_subfolder("archive");
  CHECK(fs::is_empty(inner));

  config::write_private_file(inner / "precious", "x");
  data_folder{inner}.path();
  CHECK(fs::exists(inner / "precious"));
  fs::remove_all(outer);
}

TEST_CASE("an engine without logins may listen only on loopback") {
  const data_folder folder{unused_path()};
  const auto local = engines::start_local_databases("sqlite", folder.path() / "databases", 1);
  config::settings settings{.primary = {local->primary_url()}, .replicas = local->replicas()};
  saved_state state{merged_record({}, settings)};
  for (const char* host : {"0.0.0.0", "::", "192.0.2.1"}) {
    settings.listen.sql.host = host;
    CHECK_THROWS_AS(check_databases(state.record, settings, state, {}), usage_failure);
  }
  CHECK(state.seen.empty());
  for (const char* host : {"127.0.0.1", "127.1.2.3", "::1"}) {
    settings.listen.sql.host = host;
    check_databases(state.record, settings, state, {});
  }
  CHECK(state.seen.size() == 2);
}

TEST_CASE("wait is over for a replica that is current, paused or down") {
  using enum routing::replica_state;
  const located target{history_id{1}, tsid{10}};
  const auto replica = [](routing::replica_state state, std::uint64_t history, std::uint64_t at) {
    return replica_report{
        .status = {.state = state, .history = history_id{history}, .applied = tsid{at}}};
  };
  CHECK_FALSE(is_awaited(replica(serving, 1, 10), target));
  CHECK_FALSE(is_awaited(replica(down, 1, 0), target));
  CHECK_FALSE(
      is_awaited({.record = {.entry = {.paused = true}}, .status = {.state = paused}}, target));
  CHECK(is_awaited({.starting = true}, target));
  CHECK(is_awaited(replica(serving, 1, 9), target));
  CHECK(is_awaited(replica(serving, 2, 11), target));
  for (const auto state : {seeding, repairing, failed}) {
    CHECK(is_awaited(replica(state, 1, 10), target));
  }
}

}  // namespace hihooi::actors
