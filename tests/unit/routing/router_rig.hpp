#pragma once

#include <catch2/catch.hpp>

#include "routing/router.hpp"

namespace hihooi::routing {

/// One column of one row of table 1.
inline access_set cell(std::uint64_t row, std::uint64_t column = 1) {
  return {.tables = {{table_id{1}, false, {column_id{column}}, false, {row_key{row}}}}};
}

inline access_set whole_row(std::uint64_t row) {
  return {.tables = {{table_id{1}, true, {}, false, {row_key{row}}}}};
}

/// A router that is ready at TSID 10, with replica 0 serving there.
struct router_rig {
  static constexpr history_id history{7};
  static constexpr commit_token token{1};
  static constexpr commit_token other_token{2};

  explicit router_rig(std::size_t marks = 100) : routes(100, 0, marks) {
    routes.capture_started(history, tsid{10}, position);
    reach_fence();
    load_catalog();
    replica_at(0, 10);
  }

  void reach_fence() { routes.fence_taken(routes.begin_fence().value(), position); }

  void load_catalog() { REQUIRE(routes.catalog_loaded(routes.begin_catalog_load(now).value())); }

  void replica_at(replica_slot slot, std::uint64_t applied,
                  replica_state state = replica_state::serving) {
    routes.update_replica(slot, {state, history, incarnation{1}, tsid{applied}, tsid{applied}});
  }

  void mark(commit_token marked, access_set writes, std::uint32_t backend = 0) {
    routes.mark(marked, {std::move(writes), routes.version()}, {session_id{1}, backend});
  }

  void report(commit_token marked, commit_outcome outcome, std::uint32_t backend = 0) {
    routes.report(marked, outcome, backend, now);
  }

  void log(access_set writes, std::vector<commit_token> tokens = {},
           std::vector<table_id> reshaped = {}) {
    position = source_position{number(position) + 1};
    routes.archived(
        {{next(routes.head()), std::move(writes), std::move(reshaped), std::move(tokens)}},
        position, now);
  }

  void pass(std::chrono::milliseconds time) {
    now += time;
    routes.expire(now);
  }

  read_request request(access_set reads, consistency level = consistency::strong,
                       std::uint64_t own_last_write = 0) const {
    return {std::move(reads), routes.version(), level, tsid{own_last_write}};
  }

  verdict why(access_set reads, consistency level = consistency::strong) const {
    return routes.route(request(std::move(reads), level)).why;
  }

  /// The TSID of the one commit that has settled since the last call, or 0 if none has.
  std::uint64_t settled() {
    const std::vector<settled_commit> commits = routes.take_settled();
    REQUIRE(commits.size() <= 1);
    return commits.empty() ? 0 : number(commits[0].id);
  }

  router routes;
  time_point now;
  source_position position{100};
};

}  // namespace hihooi::routing
