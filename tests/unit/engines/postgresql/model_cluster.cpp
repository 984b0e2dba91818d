#include "tests/unit/engines/postgresql/model_cluster.hpp"

#include <catch2/catch.hpp>

#include <utility>

#include "engines/postgresql/postgresql.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::postgresql::testing {

member::member(server where) : storage(where), database(postgresql::make_engine(storage.url())) {}

// On a new connection, since a change of part ends the old ones.
result member::run(const std::string& sql) const {
  return connection(storage.url(), "test", {}, protocol::sql, "-c search_path=public").run(sql);
}

model_cluster::model_cluster(const std::vector<server>& servers) {
  for (const server where : servers) members_.emplace_back(where);
}

void model_cluster::attach() {
  capture_on(0);
  for (std::size_t i = 1; i < members_.size(); ++i) seed(i);
}

void model_cluster::seed(std::size_t index) {
  archive();
  const auto source = members_[primary_].database->open_primary_snapshot({});
  REQUIRE(source->position() >= tail.position);
  const auto target = members_[index].database->open_replica({});
  target->seed(seed_of(*source), [](const seed_progress&) {});
  members_[index].position = {tail.history, tail.leader, tsid{tstates.size()}};
  target->finish_seed(members_[index].position);
}

void model_cluster::capture_on(std::size_t index) {
  primary_ = index;
  stream.reset();
  stream = members_[index].database->open_capture(tail, {});
  REQUIRE(stream->leader() > tail.leader);
  tail = {stream->history(), stream->start(), stream->leader()};
}

std::size_t model_cluster::archive() {
  const std::size_t before = tstates.size();
  const source_position fence = members_[primary_].database->open_primary({})->fence();
  std::vector<buffer::tstate_part> parts;
  for (int polls = 0; tail.position < fence; ++polls) {
    if (polls == 1000) FAIL("the stream does not reach the fence");
    for (captured& piece : stream->poll(std::chrono::milliseconds{50})) {
      if (!piece.content.changes.empty()) {
        parts.push_back({.position = piece.position, .content = std::move(piece.content)});
      }
      if (!piece.last) continue;
      if (!parts.empty()) {
        REQUIRE(piece.position > tail.position);
        tstates.push_back(std::exchange(parts, {}));
      }
      tail.position = piece.position;
    }
  }
  stream->confirm(tail.position);
  return tstates.size() - before;
}

void model_cluster::survey() {
  members_[primary_].database->open_primary({})->capture_untriggered_changes();
}

void model_cluster::catch_up(const std::vector<std::size_t>& replicas) {
  archive();
  for (const std::size_t index : replicas) apply(index);
}

void model_cluster::apply(std::size_t index) {
  replica_position& position = members_[index].position;
  REQUIRE(members_[index].database->open_replica({})->claim(incarnation{1}).applied ==
          position.applied);
  const auto writer = members_[index].database->open_applier({});
  while (number(position.applied) < tstates.size()) {
    writer->apply(tstates[number(position.applied)], true);
    const tsid previous = position.applied;
    position = {tail.history, tail.leader, next(previous)};
    writer->commit(previous, position);
  }
}

void model_cluster::fail_over(std::size_t successor) {
  stream.reset();
  apply(successor);
  const auto steward = members_[successor].steward();
  steward->check_promotion();
  steward->promote(tail);
  const resume_point sealed = tail;
  capture_on(successor);
  REQUIRE(tail.history == sealed.history);
  REQUIRE(tail.position == sealed.position);
}

void model_cluster::switch_over(std::size_t successor) {
  member& old = members_[primary_];
  const auto steward = old.steward();
  steward->stop_writes();
  archive();
  old.position = {tail.history, tail.leader, tsid{tstates.size()}};
  fail_over(successor);
  steward->retire();
  steward->demote(old.position);
}

void model_cluster::require_exact(std::size_t index) {
  REQUIRE(members_[index].database->open_replica_snapshot({})->digests() ==
          members_[primary_].database->open_replica_snapshot({})->digests());
}

}  // namespace hihooi::engines::postgresql::testing
