#include "actors/session/replica/split_plan.hpp"

#include <fmt/format.h>

#include "actors/session/replica/partial_reads.hpp"
#include "routing/replica_groups.hpp"

namespace hihooi::actors {
namespace {

using routing::replica_mask;

/// A replica that holds just what is read answers best alone, and so does any for a few keys.
bool is_worth_splitting(const cluster_state& cluster, const read_plan& plan, replica_mask among) {
  if (!routing::reads_split_table(plan.scope, cluster.holdings(), among)) return false;
  const replica_mask whole = holders_of(cluster, plan.scope) & among;
  return routing::partial_among(cluster.holdings(), whole) == 0 &&
         (whole == 0 || std::ranges::any_of(plan.reads.tables, &routing::table_access::all_rows));
}

split_plan refused(std::string obstacle) {
  return {.query = {std::move(obstacle)}};
}

}  // namespace

std::string not_split_because(std::string_view obstacle) {
  return fmt::format("it is not split: {}", obstacle);
}

std::string split_plan::detail() const {
  return query.obstacle.empty() ? "" : not_split_because(query.obstacle);
}

split_plan plan_split(cluster_state& cluster, const read_plan& plan,
                      const routing::name_scope& names, replica_mask among) {
  if (!cluster.catalog_is_current() || !is_worth_splitting(cluster, plan, among)) return {};
  if (plan.statements.size() != 1) return refused("it came in one batch with others");
  const statement& whole = *plan.statements.front();
  split_plan split{.query =
                       routing::sql::split(cluster.catalog_index(), whole.sql, names, plan.scope)};
  if (!split.query.obstacle.empty()) return split;
  if (whole.facts().effects.reads_transaction_time) return refused("it uses the present time");
  split.parts = routing::holders_of_parts(plan.scope, cluster.holdings(), among);
  if (split.parts.empty()) return refused("its table's partitions are not shared out alike");
  return split;
}

split_plan plan_split(const client& reader, const request& next, const read_plan& plan,
                      replica_mask among) {
  split_plan split = plan_split(reader.host.cluster, plan, reader.settings.scope(), among);
  if (split.parts.empty()) return split;
  // Text goes out to the client's encoding and back.
  const std::string encoding = reader.settings.value_of("client_encoding");
  if (encoding != "UTF8" && encoding != "SQL_ASCII") return refused("client_encoding is not UTF8");
  for (const std::optional<std::string_view>& value : bind_in(next).parameters) {
    if (value && may_name_the_present(*value)) return refused("it may name the present time");
  }
  return split;
}

wire::bind_message bind_in(const request& next) {
  for (const request::step& step : next.steps()) {
    if (step.message.type() == 'B') return wire::read_bind(step.message.body());
  }
  return {};
}

}  // namespace hihooi::actors
