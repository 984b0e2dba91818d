#include <catch2/catch.hpp>

#include "buffer/bytes.hpp"
#include "tests/unit/actors/archiver/archive_rig.hpp"

namespace hihooi::actors::archiver_role {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using at = source_position;

TEST_CASE_METHOD(archive_rig, "a lower epoch is refused, and disturbs nothing", "[archiver]") {
  append(1, 2);
  keeper->append({}, at{20}, epoch{6});
  if (GENERATE(false, true)) restart();
  CHECK(keeper->leader() == epoch{6});
  CHECK_THROWS_WITH(append(3, 3), Contains("replaced"));
  CHECK_THROWS_WITH(keeper->start_history(history_id{7}, at{1}, epoch{5}), Contains("replaced"));
  keeper->append(buffer::fixtures::parts_of(3, 3), {}, epoch{6});
  CHECK(read(1) == 3);
  CHECK(board->text().empty());
}

TEST_CASE_METHOD(archive_rig, "a sealed archive takes only from a higher epoch", "[archiver]") {
  keeper->seal();
  keeper->open_tail();
  CHECK_THROWS_WITH(append(1, 1), Contains("replaced"));
  keeper->append({}, {}, epoch{6});
  keeper->append(buffer::fixtures::parts_of(1, 1), {}, epoch{6});
  CHECK(read(1) == 1);
}

TEST_CASE_METHOD(archive_rig, "an archive with no epoch beside it opens", "[archiver]") {
  append(1, 3);
  fs::remove(files.epoch);
  restart();
  CHECK(keeper->leader() == epoch{0});
  append(4, 4);
  CHECK(read(1) == 4);
  CHECK(board->text().empty());
}

TEST_CASE_METHOD(archive_rig, "past its size the archive drops what is needed", "[archiver]") {
  store_seed(0);
  for (std::uint64_t id = 1; id <= 300; ++id) {
    append(id, id, megabyte / 4);
    keeper->tend();
    if (id == 24) CHECK(keeper->extent().trimmed == tsid{0});
  }
  CHECK_THAT(board->text(), Contains("archive.max_mb = 16"));
  CHECK_THROWS_AS(read(200), buffer::part_gone);
  CHECK(read(281) == 20);
  CHECK(buffer::fixtures::eventually([&] { return keeper->bytes() < 40 * megabyte; }));
}

TEST_CASE_METHOD(archive_rig, "a lost or damaged archive gives way to a new one", "[archiver]") {
  append(1, 20, megabyte / 8);
  keeper->tend();
  REQUIRE(board->text().empty());
  SECTION("deleted while it is open") {
    fs::remove_all(files.archive);
    keeper->tend();
    CHECK_THAT(board->text(), Contains("lost"));
  }
  SECTION("its log deleted while it is open") {
    for (const auto& file : fs::directory_iterator{files.archive}) {
      if (file.path().extension() == ".log") fs::remove(file);
    }
    keeper->tend();
    CHECK_THAT(board->text(), Contains("log was deleted"));
  }
  SECTION("deleted while it is closed") {
    keeper.reset();
    fs::remove_all(files.archive);
    restart();
    CHECK_THAT(board->text(), Contains("lost"));
  }
  SECTION("damage that shows at the opening") {
    keeper.reset();
    fs::create_directories(files.damaged_archive / "earlier");
    overwrite(files.archive / "CURRENT", 0, GENERATE("garbage", "MANIFEST-9"));
    restart();
    CHECK_THAT(board->text(), Contains("damaged"));
    CHECK(fs::exists(files.damaged_archive / "CURRENT"));
    CHECK_FALSE(fs::exists(files.damaged_archive / "earlier"));
  }
  SECTION("damage that shows at a read") {
    damage_table();
    restart();
    const std::size_t sound = read(1);
    CHECK_THROWS_AS(read(sound + 1), buffer::archive_damaged);
    CHECK_THAT(board->text(), Contains("damaged"));
  }
  CHECK_THROWS_AS(append(21, 21), failure);
  keeper->open_tail();
  CHECK(keeper->extent().history == history_id{});
  CHECK(keeper->leader() == epoch{5});
  keeper->start_history(history_id{43}, at{1}, epoch{5});
  const tsid first = next(keeper->extent().last);
  append(number(first), number(first));
  CHECK(keeper->read(history_id{43}, first, 0, first, 1).size() == 1);
  CHECK_THAT(board->text(), Contains("A new history begins"));
  CHECK(board->text(std::chrono::steady_clock::now() + alarms::event_lifetime).empty());
}

TEST_CASE_METHOD(archive_rig, "files of a newer format are refused and kept", "[archiver]") {
  store_seed(0);
  const fs::path file = GENERATE(true, false) ? files.seed : files.epoch;
  overwrite(file, 0, "\x02");
  CHECK_THROWS_AS(restart(), buffer::newer_format);
  overwrite(file, 0, "\x01");
  restart();
  CHECK(keeper->extent().history == history);
  CHECK(shelf->label().exists());
}

}  // namespace
}  // namespace hihooi::actors::archiver_role
