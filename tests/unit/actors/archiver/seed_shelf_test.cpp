#include <catch2/catch.hpp>

#include "actors/archiver/backup.hpp"
#include "tests/unit/actors/archiver/archive_rig.hpp"

namespace hihooi::actors::archiver_role {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

TEST_CASE_METHOD(archive_rig, "the archive is kept from each seed in use", "[archiver]") {
  append(1, 50);
  CHECK(trim(5) == 5);
  shelf->begin("writer");
  CHECK(trim(50) == 5);
  store_seed(10, "older");
  restart();
  CHECK(trim(50) == 10);

  shelf->open("replica");
  store_seed(40, "newer");
  CHECK(trim(50) == 10);
  CHECK(shelf->read("replica", 0) == "older");
  CHECK(shelf->read("replica", 5).empty());
  shelf->forget("replica");
  keeper->tend();
  CHECK(keeper->extent().trimmed == tsid{10});
  CHECK(trim(20) == 20);
  CHECK(trim(50) == 40);
}

TEST_CASE_METHOD(archive_rig, "a draft that is not stored leaves the seed alone", "[archiver]") {
  store_seed(0, "kept");
  const fs::path draft = files.seed.native() + ".new";
  shelf->begin("first");
  shelf->write("first", "half");
  REQUIRE(fs::exists(draft));
  SECTION("its writer goes") {
    CHECK_THROWS_WITH(shelf->store("first", {history, {}, {}, 9}), Contains("not whole"));
    shelf->forget("first");
  }
  SECTION("another writer comes") {
    shelf->begin("second");
    CHECK_THROWS_WITH(shelf->write("first", "more"), Contains("replaced"));
    CHECK(fs::exists(draft));
    shelf->forget("second");
  }
  SECTION("the process is killed") {
    shelf.reset();
    std::ofstream{draft} << "half";
    restart();
  }
  CHECK_FALSE(fs::exists(draft));
  shelf->open("replica");
  CHECK(shelf->read("replica", 0) == "kept");
}

TEST_CASE_METHOD(archive_rig, "a rejected seed stays so until the next", "[archiver]") {
  append(1, 9);
  store_seed(2);
  SECTION("by a replica") {
    shelf->reject({}, "another seed");
    CHECK_FALSE(shelf->is_rejected());
    shelf->reject(shelf->label(), "it is damaged");
  }
  SECTION("for its label") {
    overwrite(files.seed, GENERATE(0, 30), "garbage");
    shelf->open("replica");
  }
  CHECK_THAT(board->text(), Contains("damaged"));
  restart();
  CHECK(shelf->is_rejected());
  CHECK(trim(5) == 5);
  store_seed(7);
  restart();
  CHECK_FALSE(shelf->is_rejected());
}

TEST_CASE_METHOD(archive_rig, "a backup is read beside a running archive", "[archiver]") {
  CHECK_THROWS_WITH(backup::open(folder.path()), Contains("no seed"));
  append(1, 20, megabyte / 8);
  store_seed(3);
  const auto opened = backup::open(folder.path());
  append(21, 30);
  store_seed(30);
  REQUIRE(trim(30) == 30);
  CHECK((opened->last() == tsid{20} && opened->shortfall().empty()));
  std::vector<buffer::encoded_part> parts;
  opened->visit(tsid{7}, [&](const buffer::encoded_part& part) { parts.push_back(part); });
  CHECK(buffer::fixtures::same(parts, buffer::fixtures::parts_of(4, 7, megabyte / 8)));
}

TEST_CASE_METHOD(archive_rig, "a backup ends where the archive fails it", "[archiver]") {
  append(1, 20, megabyte / 8);
  store_seed(3);
  damage_table();
  const backup damaged{files};
  CHECK((damaged.last() > tsid{3} && damaged.last() < tsid{20}));
  CHECK_THAT(damaged.shortfall(), Contains("damaged"));
  fs::remove_all(files.archive);
  CHECK(backup{files}.last() == tsid{3});
  CHECK_FALSE(fs::exists(files.archive));
}

}  // namespace
}  // namespace hihooi::actors::archiver_role
