#include <catch2/catch.hpp>

#include <fstream>

#include "tests/unit/engines/postgresql/replicated_pair.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

struct test_case {
  std::string name;
  std::vector<std::string> steps;
};

std::vector<test_case> read_cases() {
  std::vector<test_case> cases;
  const std::filesystem::path folder = HIHOOI_SOURCE_DIR "/tests/unit/engines/postgresql/cases";
  for (const char* name : {"rows.txt", "schema.txt", "rights.txt"}) {
    std::ifstream file(folder / name);
    REQUIRE(file.is_open());
    for (std::string line; std::getline(file, line);) {
      if (line.starts_with("== ")) {
        cases.push_back({line.substr(3)});
      } else if (line.starts_with("  ")) {
        cases.back().steps.back() += "\n" + line.substr(2);
      } else if (!line.empty() && !line.starts_with('#')) {
        cases.back().steps.push_back(line);
      }
    }
  }
  return cases;
}

void play(replicated_pair& pair, const std::string& step) {
  if (step == "attach") {
    pair.attach();
  } else if (step == "apply") {
    pair.catch_up();
  } else if (step == "tidy") {
    pair.primary_side->capture_untriggered_changes();
  } else if (step.starts_with("reseed ")) {
    REQUIRE_THROWS_MATCHES(pair.catch_up(), failure,
                           Catch::Predicate<failure>([&](const failure& error) {
                             UNSCOPED_INFO(error.one_line());
                             return error.one_line().find(step.substr(7)) != std::string::npos;
                           }));
    pair.seed();
  } else if (step.starts_with("! ")) {
    REQUIRE_THROWS_AS(pair.primary_database.run(step.substr(2)), sql_error);
  } else if (step.starts_with("replica ")) {
    pair.replica_database.run(step.substr(8));
  } else if (step.starts_with("= ")) {
    pair.catch_up();
    REQUIRE(pair.replica_database.run(step.substr(2)).first_column() ==
            pair.primary_database.run(step.substr(2)).first_column());
  } else if (step.starts_with("? ")) {
    REQUIRE(pair.primary_database.run(step.substr(2)).flag());
  } else {
    pair.primary_database.run(step);
  }
}

}  // namespace

// A case is a line `== name` and its steps. An indented line continues the one before.
//   SQL          runs on the primary
//   ! SQL        fails on the primary
//   ? SQL        gives true on the primary
//   = SQL        gives the same rows on both, once the replica has caught up
//   replica SQL  runs on the replica
//   attach       starts capture and seeds; a case without this step begins with it
//   apply        lets the replica catch up
//   tidy         captures what fired no trigger
//   reseed TEXT  applying fails with this in its message, and the replica is seeded again
// At the end the replica must be exact, and the client must have had no notice from hihooi.
TEST_CASE("whatever commits on the primary, the replica ends up exact", "[postgresql]") {
  for (const test_case& each : read_cases()) {
    DYNAMIC_SECTION(each.name) {
      replicated_pair pair;
      std::string notices;
      PQsetNoticeProcessor(
          pair.primary_database.native(),
          [](void* all, const char* text) { *static_cast<std::string*>(all) += text; }, &notices);
      PQsetErrorContextVisibility(pair.primary_database.native(), PQSHOW_CONTEXT_ALWAYS);
      pair.primary_database.run(R"(
          SET client_min_messages = notice;
          CREATE TABLE acct (id int PRIMARY KEY, bal int, note text);
          INSERT INTO acct VALUES (1, 10, 'a'), (2, 20, 'b'), (3, 30, 'c'))");
      if (std::ranges::count(each.steps, "attach") == 0) pair.attach();
      for (const std::string& step : each.steps) {
        INFO(step);
        play(pair, step);
      }
      pair.catch_up();
      pair.require_exact();
      CHECK_THAT(notices, !Catch::Contains("hihooi"));
    }
  }
}

}  // namespace hihooi::engines::postgresql::testing
