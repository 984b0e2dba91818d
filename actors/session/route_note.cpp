#include "actors/session/route_note.hpp"

#include <fmt/format.h>

namespace hihooi::actors {
namespace {

struct wording {
  std::string_view name;
  std::string_view explanation;  ///< `{}` stands for the TSID.
};

constexpr std::array<wording, route_reason_count> wordings{{
    {"fresh", "the replica has TSID {}, which the read needs"},
    {"write", "it may write"},
    {"utility", "it reads no table"},
    {"primary_only", "only the primary can answer it"},
    {"route_setting", "hihooi.route is primary"},
    {"session_state", "the connection holds state that a replica cannot be given"},
    {"transaction", "its transaction stays on the primary"},
    {"own_writes", "it reads what its own transaction has written"},
    {"protocol", "it came with messages that the primary must answer"},
    {"lagging", "no replica has TSID {}, which the read needs"},
    {"committing", "a commit in flight writes what it reads"},
    {"no_replica", "no replica is serving"},
    {"catalog_outdated", "the schema has just changed"},
    {"not_ready", "capture has not caught up with the primary"},
    {"replica_busy", "the replica had no free connection"},
    {"replica_error", "the replica did not answer it"},
    {"other_engine", "a replica of another engine may answer it differently"},
    {"first_run", "the role must run it on the primary before another engine may answer it"},
    {"not_held", "no replica that serves is sure to hold every row that it could read"},
    {"diversity", "hihooi.diversity keeps it to the primary and its twin"},
}};

}  // namespace

std::string_view name_of(route_reason reason) {
  return wordings.at(number(reason)).name;
}

route_reason reason_for(routing::verdict verdict) {
  switch (verdict) {
    case routing::verdict::fresh: return route_reason::fresh_replica;
    case routing::verdict::lagging: return route_reason::lagging;
    case routing::verdict::committing: return route_reason::committing;
    case routing::verdict::no_replica: return route_reason::no_replica;
    case routing::verdict::catalog_outdated: return route_reason::catalog_outdated;
    case routing::verdict::not_ready: break;
  }
  return route_reason::not_ready;
}

route_reason reason_for(const routing::statement_facts& facts) {
  if (facts.may_write) return route_reason::write;
  if (facts.is_utility) return route_reason::utility;
  return facts.primary_reason.empty() ? route_reason::fresh_replica : route_reason::primary_only;
}

std::string route_note::place() const {
  if (reason != route_reason::fresh_replica) return "primary";
  return parts.empty() ? replica : fmt::format("{}", fmt::join(parts, ", "));
}

std::string route_note::explanation() const {
  std::string text =
      fmt::format(fmt::runtime(wordings.at(number(reason)).explanation), number(needed));
  if (reason == route_reason::fresh_replica && !parts.empty()) {
    text = fmt::format("it is split into {} parts, which run at one TSID", parts.size());
    if (!replica.empty())
      text += fmt::format(", {}, and {} combines them", number(needed), replica);
  }
  if (bound.count() > 0) {
    text +=
        fmt::format("; hihooi.max_staleness lets it miss commits of the last {} ms", bound.count());
  }
  const bool has_detail = reason == route_reason::write || reason == route_reason::primary_only;
  if (has_detail && facts) text += fmt::format(" ({})", facts->primary_reason);
  if (!detail.empty()) text += fmt::format(" ({})", detail);
  return text;
}

}  // namespace hihooi::actors
