#include "routing/apply_scheduler.hpp"

#include <catch2/catch.hpp>
#include <map>
#include <random>

namespace hihooi::routing {
namespace {

using steps = std::vector<apply_step>;
using enum apply_action;

/// With no columns or no rows, all of them.
access_set cells(std::string_view table, std::initializer_list<std::string_view> columns,
                 std::initializer_list<std::uint64_t> rows = {}) {
  table_access access{.table = table_id_of("public", table),
                      .all_columns = columns.size() == 0,
                      .all_rows = rows.size() == 0};
  for (const std::string_view name : columns) access.columns.push_back(column_id_of(name));
  for (const std::uint64_t row : rows) access.rows.push_back(row_key{row});
  access_set set;
  add(set, std::move(access));
  return set;
}

batch single(std::uint64_t id, access_set writes, access_set reads = {}) {
  return {tsid{id}, tsid{id}, std::move(reads), std::move(writes)};
}

apply_step step(apply_action action, std::size_t connection, std::uint64_t id, bool alone = false) {
  return {action, connection, tsid{id}, tsid{id}, alone};
}

TEST_CASE("the paper's W1 to W5 run as it says, and commit in order") {
  apply_scheduler scheduler{4};
  scheduler.submit(single(11, cells("R", {"A2", "A3"}, {100}), cells("R", {"A1"}, {100})));
  scheduler.submit(single(12, cells("S", {"B2"}), cells("S", {"B5"})));
  scheduler.submit(single(13, cells("R", {"A3", "A4"}), cells("R", {"A2"})));
  scheduler.submit(single(14, cells("R", {}, {120}), cells("R", {"A1"}, {120})));
  scheduler.submit(single(15, cells("S", {"B4"}), cells("S", {"B5"})));
  const auto after = [&](std::size_t connection) {
    scheduler.on_done(connection);
    return scheduler.take_steps();
  };

  CHECK(scheduler.take_steps() ==
        steps{step(apply_and_commit, 0, 11), step(apply, 1, 12), step(apply, 2, 15)});
  CHECK(after(2).empty());
  CHECK(after(1).empty());
  CHECK(after(0) == steps{step(commit, 1, 12), step(apply, 0, 13)});
  CHECK(after(1).empty());
  CHECK(after(0) == steps{step(commit, 0, 13)});
  CHECK(after(0) == steps{step(apply_and_commit, 0, 14)});
  CHECK(after(0) == steps{step(commit, 2, 15)});
  CHECK(after(2).empty());
  CHECK(scheduler.size() == 0);
}

TEST_CASE("nothing starts beside a batch that may wait for locks") {
  apply_scheduler scheduler{4};
  scheduler.submit(single(1, cells("R", {})));
  CHECK(scheduler.take_steps() == steps{step(apply_and_commit, 0, 1, true)});
  scheduler.submit(single(2, cells("S", {})));
  CHECK(scheduler.take_steps().empty());
}

TEST_CASE("after a failure the open batches are redone one at a time") {
  apply_scheduler scheduler{2};
  for (std::uint64_t id = 1; id <= 4; ++id) scheduler.submit(single(id, cells("R", {}, {id})));
  REQUIRE(scheduler.take_steps().size() == 2);
  scheduler.on_failed(0);
  CHECK(scheduler.take_steps().empty());
  scheduler.on_done(1);
  CHECK(scheduler.take_steps() == steps{step(roll_back, 1, 2)});
  scheduler.on_done(1);
  CHECK(scheduler.take_steps() == steps{step(apply_and_commit, 0, 1, true)});
  scheduler.on_done(0);
  CHECK(scheduler.take_steps() == steps{step(apply_and_commit, 0, 2, true)});
  scheduler.on_done(0);
  CHECK(scheduler.take_steps() == steps{step(apply_and_commit, 0, 3), step(apply, 1, 4)});
}

/// Connections that finish their steps in any order, and sometimes fail unless they are alone.
class random_schedule {
 public:
  explicit random_schedule(unsigned seed)
      : random_(seed), connections_(1 + random_() % 5), scheduler_(connections_) {}

  void run(std::uint64_t batches) {
    while (committed_ < batches) {
      while (all_.size() < batches && scheduler_.size() < 8 && random_() % 3 != 0) submit();
      for (const apply_step& next : scheduler_.take_steps()) begin(next);
      REQUIRE(running_.empty() == (scheduler_.size() == 0));
      if (!running_.empty()) finish_one();
    }
  }

 private:
  void submit() {
    const auto some = [&] { return cells(random_() % 2 == 0 ? "R" : "S", {}, {random_() % 4}); };
    all_.push_back(single(all_.size() + 1, some(), some()));
    all_.back().exclusive = random_() % 12 == 0;
    scheduler_.submit(all_.back());
  }

  void begin(const apply_step& next) {
    REQUIRE(next.connection < connections_);
    REQUIRE(running_.emplace(next.connection, next).second);
    const std::uint64_t id = number(next.first);
    if (next.action == commit || next.action == apply_and_commit) REQUIRE(id == committed_ + 1);
    if (next.action == commit || next.action == roll_back) {
      REQUIRE(open_.at(next.connection).first == next.first);
      return;
    }
    for (std::uint64_t earlier = committed_; earlier + 1 < id; ++earlier) {
      REQUIRE((are_independent(all_[earlier], all_[id - 1]) && !all_[earlier].exclusive));
    }
    REQUIRE((next.alone || !all_[id - 1].exclusive));
    for (const auto& [connection, other] : open_) REQUIRE((!other.alone && !next.alone));
    REQUIRE(open_.emplace(next.connection, next).second);
  }

  void finish_one() {
    const auto place = static_cast<std::ptrdiff_t>(random_() % running_.size());
    const apply_step done = running_.extract(std::next(running_.begin(), place)).mapped();
    const bool applies = done.action == apply || done.action == apply_and_commit;
    if (applies && !done.alone && random_() % 10 == 0) {
      open_.erase(done.connection);
      return scheduler_.on_failed(done.connection);
    }
    if (done.action != apply) open_.erase(done.connection);
    if (done.action == commit || done.action == apply_and_commit) ++committed_;
    scheduler_.on_done(done.connection);
  }

  std::mt19937 random_;
  std::size_t connections_;
  apply_scheduler scheduler_;
  std::vector<batch> all_;
  std::map<std::size_t, apply_step> running_;
  std::map<std::size_t, apply_step> open_;
  std::uint64_t committed_ = 0;
};

TEST_CASE("any schedule ends, commits in order, and starts nothing before its dependencies") {
  for (unsigned seed = 0; seed < 200; ++seed) {
    CAPTURE(seed);
    random_schedule{seed}.run(60);
  }
}

}  // namespace
}  // namespace hihooi::routing
