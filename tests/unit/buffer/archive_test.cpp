#include "buffer/archive.hpp"

#include <rocksdb/db.h>
#include <sys/resource.h>

#include <catch2/catch.hpp>
#include <csignal>
#include <optional>

#include "buffer/bytes.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::buffer {
namespace {

using namespace fixtures;
using Catch::Contains;
using at = source_position;

constexpr history_id history{42};
constexpr std::uint64_t megabyte = 1 << 20;

struct started_archive {
  started_archive() { log->start_history(history, at{5}); }

  void append(const std::vector<encoded_part>& parts, std::uint64_t reached = 0) {
    log->append(parts, at{reached});
  }

  std::vector<encoded_part> read(std::uint64_t first, std::uint64_t last,
                                 std::uint64_t max_bytes = 100 * megabyte) {
    return log->read(history, tsid{first}, 0, tsid{last}, max_bytes);
  }

  void reopen() { log.emplace(folder.path()); }

  /// Closes the archive and changes one key behind its back.
  void overwrite(const std::string& key, const std::string& bytes) {
    log.reset();
    rocksdb::DB* opened = nullptr;
    REQUIRE(rocksdb::DB::Open({}, folder.path(), &opened).ok());
    REQUIRE(std::unique_ptr<rocksdb::DB>(opened)->Put({}, key, bytes).ok());
  }

  temporary_folder folder;
  std::optional<archive> log{std::in_place, folder.path()};
};

/// While it lives, a write fails if it makes a file larger than `bytes`.
class file_size_limit {
 public:
  explicit file_size_limit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    ::getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit lowered{bytes, before_.rlim_max};
    ::setrlimit(RLIMIT_FSIZE, &lowered);
  }
  ~file_size_limit() {
    ::setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit before_{};
};

TEST_CASE_METHOD(started_archive, "the archive gives back what it took, also after a restart") {
  append(parts_of(1, 300), 3'005);
  reopen();
  CHECK(log->extent() == archive_extent{history, tsid{0}, at{5}, tsid{300}, at{3'000}, at{3'005}});
  CHECK(same(read(1, 999), parts_of(1, 300)));
  CHECK(same(read(255, 257), parts_of(255, 257)));
  CHECK(same(read(7, 300, 1), parts_of(7, 7)));
  CHECK_THROWS_WITH(read(301, 301), Contains("not yet"));
  CHECK_THROWS_AS(log->read(history_id{1}, tsid{1}, 0, tsid{1}, 1), part_gone);
}

TEST_CASE_METHOD(started_archive, "a position is synced with no further call") {
  CHECK(log->synced() == at{5});
  append(parts_of(1, 1), 12);
  CHECK(eventually([&] { return log->synced() == at{12}; }));
  append({}, 17);
  CHECK(eventually([&] { return log->synced() == at{17}; }));
  const std::uint64_t before = log->bytes();
  append({}, 17);
  CHECK(log->bytes() == before);
}

TEST_CASE_METHOD(started_archive, "after a part out of order, nothing is taken until open_tail") {
  append(parts_of(1, 2));
  const encoded_part earlier_position = encode({.id = tsid{4}, .position = at{29}});
  const encoded_part wrong =
      GENERATE_COPY(part_of(3), part_of(5), part_of(4, 20, 1), earlier_position);
  CHECK_THROWS_WITH(append({part_of(3), wrong}), Contains("out of order"));
  CHECK_THROWS_AS(append({}, 99), failure);
  log->open_tail();
  CHECK(log->extent().reached == at{20});
  append(parts_of(3, 3));
  CHECK(same(read(1, 9), parts_of(1, 3)));
}

TEST_CASE_METHOD(started_archive, "an unfinished TState is never read, and is dropped") {
  append({part_of(1), part_of(2, 20, 0, false), part_of(2, 20, 1, false)});
  append({part_of(2, 20, 2, false)});
  CHECK(same(read(1, 2), parts_of(1, 1)));
  if (GENERATE(true, false)) {
    reopen();
  } else {
    log->open_tail();
  }
  const std::vector<encoded_part> again{part_of(2, 30, 0, false), part_of(2, 30, 1), part_of(3)};
  append(again);
  CHECK(same(read(2, 3), again));
  CHECK(same(log->read(history, tsid{2}, 1, tsid{2}, megabyte), {again[1]}));
  CHECK(log->locate(at{25}) == tsid{2});
}

TEST_CASE_METHOD(started_archive, "a position is located, down to the trimmed point") {
  CHECK(log->locate(at{5}) == tsid{0});
  append(parts_of(1, 40), 407);
  for (std::uint64_t position = 5; position <= 407; ++position) {
    REQUIRE(log->locate(at{position}) == tsid{position / 10});
  }
  CHECK_THROWS_AS(log->locate(at{408}), failure);
  log->trim(tsid{17});
  reopen();
  CHECK(log->locate(at{170}) == tsid{17});
  CHECK(log->locate(at{180}) == tsid{18});
  CHECK_THROWS_AS(log->locate(at{169}), failure);
  CHECK_THROWS_AS(read(17, 20), part_gone);
  CHECK(same(read(18, 20), parts_of(18, 20)));
  log->trim(tsid{99});
  CHECK(log->locate(at{407}) == tsid{40});
}

TEST_CASE_METHOD(started_archive, "a new history empties the archive and goes on counting") {
  append({part_of(1), part_of(2), part_of(3, 20, 0, false)});
  log->start_history(history_id{43}, at{2});
  CHECK(log->synced() == at{2});
  reopen();
  CHECK(log->extent() == archive_extent{history_id{43}, tsid{2}, at{2}, tsid{2}, at{2}, at{2}});
  append(parts_of(3, 3));
  CHECK(same(log->read(history_id{43}, tsid{3}, 0, tsid{3}, 1), parts_of(3, 3)));
  CHECK_THROWS_AS(read(3, 3), part_gone);
}

TEST_CASE_METHOD(started_archive, "trimming frees the disk") {
  for (std::uint64_t id = 1; id <= 240; ++id) append(parts_of(id, id, megabyte / 4));
  REQUIRE(log->bytes() > 55 * megabyte);
  log->trim(tsid{236});
  CHECK(eventually([&] { return log->bytes() < 14 * megabyte; }));
  CHECK(same(read(237, 240), parts_of(237, 240, megabyte / 4)));
}

TEST_CASE_METHOD(started_archive, "a full disk is an error, and leaves no gap") {
  append(parts_of(1, 2));
  {
    const file_size_limit full{megabyte};
    CHECK_THROWS_WITH(append(parts_of(3, 3, 2 * megabyte)), Contains("cannot write"));
  }
  CHECK_THROWS_AS(append({}, 99), failure);
  CHECK(same(read(1, 3), parts_of(1, 2)));
  log->open_tail();
  CHECK(log->extent().last == tsid{2});
  append(parts_of(3, 4));
  reopen();
  CHECK(same(read(1, 4), parts_of(1, 4)));
}

TEST_CASE_METHOD(started_archive, "a damaged part is gone, and those around it are not") {
  append(parts_of(1, 3));
  std::string key = "p";
  put_fixed(key, 2);
  put_fixed(key, 0);
  overwrite(key, GENERATE(part_of(2).bytes + "!", part_of(3).bytes));
  reopen();
  CHECK(same(read(1, 3), parts_of(1, 1)));
  CHECK_THROWS_AS(read(2, 3), part_gone);
  CHECK(same(read(3, 3), parts_of(3, 3)));
}

TEST_CASE_METHOD(started_archive, "an archive that is in use or of a newer layout is refused") {
  CHECK_THROWS_WITH(archive{folder.path()}, Contains("cannot open the archive"));
  overwrite("x", "\x02");
  CHECK_THROWS_WITH(reopen(), Contains("newer format"));
}

}  // namespace
}  // namespace hihooi::buffer
