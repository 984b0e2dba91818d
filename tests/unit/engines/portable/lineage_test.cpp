#include "engines/portable/changes/lineage.hpp"

#include <catch2/catch.hpp>

namespace hihooi::engines::portable {
namespace {

TEST_CASE("rows under another case of a table's name cost it its trace", "[mixed]") {
  const table former{.name = {.name = "t"}, .columns = {{"id"}}};
  const char* logged = GENERATE("Old", "old");
  lineage tables;
  tables.add(former);
  tables.follow(renaming{former.name, {.name = "Old"}});
  tables.check({.name = logged}, {"", logged, {{"id"}}});
  tables.follow(renaming{{.name = "Old"}, former.name});
  CHECK((tables.find(former.name) != nullptr) == (logged == std::string_view{"Old"}));
}

TEST_CASE("unknown rows of a table that is not held may have cascaded", "[mixed]") {
  const table parent{.name = {.name = "parent"}, .obstacle = "it was given up"};
  const table child{.name = {.name = "child"}};
  lineage tables;
  tables.add(parent);
  tables.add(child);
  tables.lose_rows(parent.name);
  CHECK(tables.find(parent.name) != nullptr);
  CHECK(tables.find(child.name)->may_have_had_cascades);
}

}  // namespace
}  // namespace hihooi::engines::portable
