#include "actors/session/explain.hpp"

#include "actors/session/replica/lookup_plan.hpp"
#include "actors/session/replica/partial_reads.hpp"
#include "actors/session/replica/read_plan.hpp"
#include "actors/session/replica/split_plan.hpp"
#include "actors/session/twin/diversity_setting.hpp"
#include "config/diversity.hpp"
#include "routing/sql/row_bounds.hpp"

namespace hihooi::actors {
namespace {

explanation worded(explanation answer, const route_note& note) {
  answer.needed = note.needed;
  answer.runs_on = note.place();
  answer.reason = note.explanation();
  return answer;
}

route_note note_on(cluster_state& cluster, const explain_request& request,
                   const routing::route& route) {
  if (route.why != routing::verdict::fresh) {
    route_note note{reason_for(route.why), route.needed};
    if (route.refreshable != 0) note.detail = "it would first wait for a lazy replica's refresh";
    return note;
  }
  if (route.view != cluster.view_number()) return {route_reason::not_ready, route.needed};
  route_note note = foresee_replica(cluster, request.sql, route);
  if (const auto chosen = cluster.members().find(note.replica); chosen != cluster.members().end()) {
    note.mind_bound(route, chosen->second.slot,
                    std::chrono::milliseconds(request.max_staleness_ms));
  }
  return note;
}

route_note note_on(cluster_state& cluster, const split_plan& split) {
  route_note note{route_reason::fresh_replica};
  for (const routing::replica_mask part : split.parts) {
    note.parts.push_back(cluster.replicas().at(cluster.balancer().pick(part))->server.name());
  }
  return note;
}

}  // namespace

void explain_route(session_host& host, const explain_request& request,
                   const std::function<void(const explanation&)>& answer) {
  cluster_state& cluster = host.cluster;
  const routing::analyzed_statement query = cluster.analyzer().analyze(request.sql, {});
  const routing::statement_facts& facts = *query.facts;
  explanation found{.kind = facts.may_write    ? "write"
                            : facts.is_utility ? "utility"
                                               : "read",
                    .sets = cluster.analyzer().describe(query)};
  const route_note by_text{
      .reason = cluster.catalog_is_current() ? reason_for(facts) : route_reason::catalog_outdated,
      .facts = query.facts};
  if (by_text.reason != route_reason::fresh_replica) return answer(worded(found, by_text));
  if (default_diversity() != name_of(config::regime::off)) {
    return answer(worded(found, {route_reason::diversity}));
  }

  const statement whole{.sql = request.sql, .analysis = query};
  read_plan plan{.reads = routing::read_set(query, {}),
                 .statements = {std::make_shared<statement>(whole)},
                 .scope = {.everything = false}};
  routing::add_reads(plan.scope, query, {});
  coarsen(plan.reads, host.settings.routing);
  found.lacks = explain_lacks(cluster, plan.scope);
  const split_plan split = plan_split(cluster, plan, {}, cluster.alike_replicas());
  routing::read_request read{plan.reads, cluster.version()};
  read.staleness.max_us = request.max_staleness_ms * 1'000;
  if (!split.parts.empty()) {
    return host.tm.route_then(
        read, [found, answer, note = note_on(cluster, split)](const routing::route& route) mutable {
          // It would wait for commits in flight, and for its replicas.
          const bool may_run =
              routing::is_decided(route) || route.why == routing::verdict::committing;
          if (!may_run) note.reason = reason_for(route.why);
          note.needed = route.needed;
          answer(worded(found, note));
        });
  }
  read.candidates = holders_of(cluster, plan.scope);
  const auto answer_whole = [found, answer, unsplit = split.detail()](route_note note) {
    if (note.detail.empty()) note.detail = unsplit;
    answer(worded(found, note));
  };
  if (only_others_serve(cluster, read.candidates)) return answer_whole({route_reason::not_held});
  host.tm.route_then(read, [&cluster, request, answer_whole](const routing::route& route) {
    answer_whole(note_on(cluster, request, route));
  });
}

}  // namespace hihooi::actors
