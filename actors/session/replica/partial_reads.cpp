#include "actors/session/replica/partial_reads.hpp"

#include <fmt/format.h>

#include "actors/session/replica/replica_path.hpp"
#include "routing/schema_probe.hpp"

namespace hihooi::actors {
namespace {

std::string lack_of(const routing::holdings& held, const routing::read_scope& scope,
                    const routing::catalog& schema) {
  if (scope.everything) return "it is not known which tables the read could touch";
  const routing::table_scan* scan = routing::first_uncovered(held, scope);
  if (scan == nullptr) return {};
  const auto table = std::ranges::find(schema.relations, scan->table, &routing::relation_info::id);
  const std::string name = table->schema + '.' + table->name;
  if (const routing::held_table* part = held.find(scan->table)) {
    return fmt::format("it holds {} only where {}, and the read could touch other rows", name,
                       to_string(part->rows));
  }
  const auto obstacle = held.not_held.find(name);
  if (obstacle == held.not_held.end()) return fmt::format("it does not hold {}", name);
  return fmt::format("it does not hold {}: {}", name, obstacle->second);
}

}  // namespace

std::map<std::string, std::string> explain_lacks(cluster_state& cluster,
                                                 const routing::read_scope& scope) {
  std::map<std::string, std::string> lacks;
  for (routing::replica_slot slot = 0; slot < cluster.holdings().size(); ++slot) {
    const routing::holdings* held = cluster.holdings()[slot];
    const std::shared_ptr<replica_target>& target = cluster.replicas().at(slot);
    if (held == nullptr || !target) continue;
    lacks[target->server.name()] = lack_of(*held, scope, cluster.catalog_index().content());
  }
  return lacks;
}

task<bool> replica_path::was_covered_throughout() {
  const routing::read_request probe = routing::schema_probe(*covered_under_);
  const routing::route now = co_await client_.route(probe);
  co_return routing::is_decided(now);
}

}  // namespace hihooi::actors
