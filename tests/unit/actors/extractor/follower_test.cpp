#include <catch2/catch.hpp>

#include "tests/unit/actors/extractor/model_world.hpp"

namespace hihooi::actors::extractor_role {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using routing::replica_state;
using shape = model_world::shape;
using fate = model_world::fate;
using kind = engines::replica_contents::kind;
using ranges = std::vector<std::pair<std::uint64_t, std::uint64_t>>;

struct serving_world : model_world {
  serving_world() {
    release();
    settle();
    REQUIRE(subject.status().state == replica_state::serving);
  }

  /// Each to a row of its own.
  void write_and_release(int count, shape what = shape::row) {
    while (count-- > 0) write(what, static_cast<int>(number(head())));
    release();
  }

  bool is_caught_up() const {
    const replica_status& told = statuses.back();
    return replica_equals_primary() && told.state == replica_state::serving &&
           told.applied == head();
  }
};

bool applies(const apply_task& task, std::uint64_t id) {
  if (task.commit) {
    return task.commit->previous < tsid{id} && tsid{id} <= task.commit->position.applied;
  }
  return task.parts && task.parts->front().id <= tsid{id} && tsid{id} <= task.parts->back().id;
}

// Batching ----------------------------------------------------------------------------------------

TEST_CASE_METHOD(serving_world, "what arrives while a batch runs makes one next batch") {
  for (int i = 0; i < 4; ++i) write_and_release(1);
  settle();
  CHECK(commits == ranges{{1, 1}, {2, 4}});
  CHECK(most_open == 1);
  CHECK(is_caught_up());
  CHECK(subject.status().buffer_hits == 4);
}

TEST_CASE_METHOD(serving_world, "a backlog runs on as many connections as the engine allows") {
  write_and_release(100);
  settle();
  CHECK(commits.size() == 20);
  CHECK(most_open == 3);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a row that every batch writes does not keep them in single file") {
  for (int key = 1; key <= 100; ++key) write(shape::row, key % 2 == 0 ? 0 : key);
  release();
  settle();
  CHECK(most_open == 3);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "changes to an ordered table are applied in order") {
  write_and_release(100, shape::ordered_row);
  settle();
  CHECK(commits.size() == 20);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a schema change and a TState of many parts are each a batch") {
  for (const shape what : {shape::row, shape::row, shape::schema, shape::row, shape::many_parts,
                           shape::row, shape::row}) {
    write(what);
  }
  release();
  settle();
  CHECK(commits == ranges{{1, 2}, {3, 3}, {4, 4}, {5, 5}, {6, 7}});
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a batch is bounded in bytes") {
  write_and_release(10, shape::large);
  settle();
  CHECK(largest_batch_bytes < batch_bytes + 1'600'000);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a long run of schema changes needs few reloads") {
  write_and_release(200, shape::schema);
  pass(tick_interval);
  CHECK(schema_loads <= 4);
  CHECK(is_caught_up());
}

// Seeding and repair ------------------------------------------------------------------------------

TEST_CASE("an empty or half-seeded replica is seeded, even if paused") {
  const bool paused = GENERATE(false, true);
  model_world world{1, {.paused = paused}};
  world.contents = GENERATE(kind::empty, kind::unfinished);
  world.release();
  // The seed is then past the head that the follower knows.
  world.write();
  world.settle();
  CHECK(world.statuses.front().state == replica_state::seeding);
  CHECK(world.seed_reasons == std::vector<std::string>{""});
  CHECK(world.subject.status().state == (paused ? replica_state::paused : replica_state::serving));
  CHECK(world.subject.status().applied == tsid{1});
}

TEST_CASE("a replica with other data fails, untouched") {
  model_world world;
  world.contents = kind::foreign;
  world.release();
  world.pass(1min);
  CHECK(world.subject.status().state == replica_state::failed);
  CHECK_THAT(world.subject.status().reason, Contains("public.theirs"));
  CHECK((world.claims == 0 && world.seed_reasons.empty()));
}

TEST_CASE("a replica that follows a later TM is left alone") {
  model_world world;
  world.position.leader = epoch{2};
  world.release();
  world.settle();
  CHECK(world.subject.status().state == replica_state::failed);
  CHECK((world.claims == 0 && world.seed_reasons.empty()));
}

TEST_CASE("a replica that cannot go on is repaired, with the cause") {
  model_world world;
  for (int i = 0; i < 9; ++i) world.write();
  std::string cause;
  SECTION("another history") {
    world.position.history = history_id{1};
    cause = "another history";
  }
  SECTION("past the head") {
    world.position.applied = tsid{10};
    cause = "TSID 10";
  }
  SECTION("a trimmed archive") {
    world.trimmed = tsid{1};
    world.buffer_miss_percent = 100;
    cause = "trimmed";
  }
  SECTION("an error that recurs") {
    const fate outcome = GENERATE(fate::refused, fate::commit_refused);
    world.fate_of = [=](const apply_task& task) { return applies(task, 7) ? outcome : fate::done; };
    cause = "cannot apply TSID 7: it went wrong";
  }
  world.release();
  world.pass(2s);
  REQUIRE(world.seed_reasons.size() == 1);
  CHECK_THAT(world.seed_reasons.front(), Contains(cause));
  CHECK(world.may_use_seed == !cause.starts_with("cannot apply"));
  CHECK(std::ranges::any_of(world.statuses, [&](const replica_status& status) {
    return status.state == replica_state::repairing && status.reason == world.seed_reasons.front();
  }));
  CHECK(world.subject.status().state == replica_state::serving);
  CHECK(world.replica_equals_primary());
}

TEST_CASE("a replica that the record wants repaired is seeded before it serves") {
  model_world world{1, {.repair = "it differs"}};
  world.release();
  world.settle();
  CHECK(world.seed_reasons == std::vector<std::string>{"it differs"});
  CHECK(world.claims == 1);
}

TEST_CASE("a replica with commits that the new primary lacks is seeded, though it seems to fit") {
  const auto [applied, leader, is_seeded] =
      GENERATE(table<unsigned, unsigned, bool>({{3, 0, true}, {2, 0, false}, {3, 1, false}}));
  model_world world{1, {.forks = {{model_world::history, epoch{0}, tsid{2}}}}};
  for (int i = 0; i < 3; ++i) world.write(shape::row, i);
  world.position = {model_world::history, epoch{leader}, tsid{applied}};
  world.release();
  world.settle();
  CHECK(world.seed_reasons.size() == (is_seeded ? 1 : 0));
  CHECK(world.subject.status().state == replica_state::serving);
}

TEST_CASE("no replica is seeded by the word of a sealed log") {
  model_world world;
  world.is_sealed = true;
  world.position = {GENERATE(model_world::history, history_id{1}), epoch{1}, tsid{4}};
  world.release();
  world.pass(1min);
  CHECK(world.seed_reasons.empty());
  CHECK(world.subject.status().state == replica_state::failed);
  CHECK(world.subject.status().applied == tsid{4});
}

TEST_CASE_METHOD(serving_world, "a replica whose promotion has begun fails, untouched") {
  is_promoted = true;
  pass(1s);
  subject.on_repair("asked");
  pass(1min);
  CHECK(subject.status().state == replica_state::failed);
  CHECK((claims == 1 && seed_reasons.empty()));
}

TEST_CASE_METHOD(serving_world, "a repair that fails is tried again, ever more slowly") {
  seed_error = "no room";
  subject.on_repair("verify found a difference");
  pass(1min);
  CHECK(subject.status().state == replica_state::failed);
  CHECK(subject.status().reason == "no room");
  CHECK(seed_reasons.size() == 6);
  CHECK(claims == 1);
  seed_error.clear();
  pass(30s);
  CHECK(seed_reasons.back() == "verify found a difference");
  CHECK_FALSE(may_use_seed);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "repairs that follow each other closely slow down") {
  buffer_miss_percent = 100;
  for (std::size_t repairs = 1; repairs <= 6; ++repairs) {
    trimmed = next(head());
    write_and_release(1);
    settle();
    CHECK(seed_reasons.size() == std::min<std::size_t>(repairs, 5));
  }
  pass(1s);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world,
                 "an outdated replica is seeded at once, however often, as no repair") {
  fate_of = [](const apply_task& task) { return task.parts ? fate::outdated : fate::done; };
  for (std::size_t changes = 1; changes <= 20; ++changes) {
    write_and_release(1, shape::schema);
    pass(1200ms);
    REQUIRE(seed_reasons == std::vector<std::string>(changes));
    REQUIRE(is_caught_up());
  }
  CHECK(std::ranges::count(statuses, replica_state::repairing, &replica_status::state) == 0);
}

// Errors ------------------------------------------------------------------------------------------

TEST_CASE_METHOD(serving_world, "one error costs neither a repair nor a TState") {
  const fate outcome = GENERATE(fate::blocked, fate::refused, fate::unreachable,
                                fate::commit_refused, fate::lost_answer);
  const shape what = GENERATE(shape::row, shape::many_parts);
  int tasks = 0;
  fate_of = [&](const apply_task&) { return ++tasks == 4 ? outcome : fate::done; };
  write_and_release(30, what);
  pass(2s);
  CHECK(seed_reasons.empty());
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a replica that refuses more connections is followed on one") {
  fate_of = [](const apply_task& task) {
    return task.connection > 0 ? fate::not_opened : fate::done;
  };
  write_and_release(100);
  pass(2s);
  CHECK(claims <= 3);
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a dead replica is noticed while paused, and claimed anew") {
  subject.on_pause(true);
  const incarnation before = subject.status().current;
  reachable = false;
  pass(1s);
  CHECK(statuses.back().state == replica_state::down);
  CHECK(statuses.back().reason == "connection refused");
  pass(1min);
  reachable = true;
  pass(tick_interval);
  CHECK(statuses.back().state == replica_state::paused);
  CHECK(statuses.back().current != before);
}

TEST_CASE_METHOD(serving_world, "a frozen replica is down within 3 s, and returns within 1 s") {
  probes_hang = true;
  pass(GENERATE(3s, 60s));
  CHECK(statuses.back().state == replica_state::down);
  write_and_release(3);
  probes_hang = false;
  pass(1s);
  CHECK(is_caught_up());
  CHECK((claims == 2 && seed_reasons.empty()));
}

TEST_CASE_METHOD(serving_world, "the rate of applying is measured only under a backlog") {
  for (int i = 0; i < 5; ++i) {
    write_and_release(1);
    tick();
    settle();
  }
  CHECK(subject.status().commits_a_second == 0);
  write_and_release(500);
  for (int i = 0; i < 5; ++i) {
    tick();
    for (const std::size_t before = commits.size(); commits.size() < before + 4;) REQUIRE(step());
  }
  CHECK(subject.status().commits_a_second == Approx(100).margin(1));
}

TEST_CASE_METHOD(serving_world,
                 "a replica that only answers probes stops serving, unless it applies") {
  keeper_hangs = true;
  for (int i = 0; i < 5; ++i) {
    pass(50s);
    write_and_release(1);
  }
  CHECK(std::ranges::count(statuses, replica_state::down, &replica_status::state) == 0);
  pass(61s);
  CHECK(statuses.back().state == replica_state::down);
}

// Pause and hold ----------------------------------------------------------------------------------

TEST_CASE_METHOD(serving_world, "a pause takes effect between TStates") {
  write_and_release(3, shape::many_parts);
  while (most_open == 0) REQUIRE(step());
  subject.on_pause(true);
  CHECK(!subject.has_stopped());
  pass(2s);
  CHECK(subject.has_stopped());
  CHECK(commits == ranges{{1, 1}});
  CHECK(statuses.back().durable == tsid{1});
  subject.on_pause(false);
  settle();
  CHECK(is_caught_up());
}

TEST_CASE_METHOD(serving_world, "a hold stops exactly at its limit") {
  subject.on_hold(tsid{0});
  CHECK(subject.has_stopped());
  write_and_release(10);
  subject.on_hold(tsid{13});
  settle();
  CHECK(!subject.has_stopped());
  write_and_release(10);
  settle();
  CHECK(subject.has_stopped());
  CHECK(subject.status().applied == tsid{13});
  subject.on_hold(std::nullopt);
  settle();
  CHECK(is_caught_up());
}

// All at once -------------------------------------------------------------------------------------

void disturb(model_world& world) {
  const auto roll = world.random() % 100;
  if (roll < 25) {
    const auto kind = world.random() % 20;
    world.write(kind < 4 ? static_cast<shape>(kind) : shape::row,
                static_cast<int>(world.random() % 200));
  } else if (roll < 28) {
    world.release();
  } else if (roll < 32) {
    world.tick();
  } else if (roll < 34) {
    world.subject.on_pause(world.random() % 4 == 0);
  } else if (roll < 35) {
    world.reachable = world.random() % 5 != 0;
  } else if (roll < 36 && world.random() % 10 == 0) {
    world.subject.on_repair("asked");
  } else {
    world.step();
  }
}

TEST_CASE("through any faults the replica shows a prefix, and ends equal to the primary") {
  for (unsigned seed = 0; seed < 100; ++seed) {
    CAPTURE(seed);
    model_world world{seed};
    world.buffer_miss_percent = seed % 3 * 20;
    world.archive_error_percent = 5;
    world.fate_of = [&](const apply_task&) {
      const auto roll = static_cast<int>(world.random() % 150);
      return roll <= number(fate::lost_answer) ? static_cast<fate>(roll) : fate::done;
    };
    for (int i = 0; i < 1'000; ++i) disturb(world);
    world.fate_of = [](const apply_task&) { return fate::done; };
    world.reachable = true;
    world.subject.on_pause(false);
    world.release();
    world.pass(30s);
    REQUIRE(world.replica_equals_primary());
    REQUIRE(world.statuses.back().durable == world.head());
  }
}

}  // namespace
}  // namespace hihooi::actors::extractor_role
