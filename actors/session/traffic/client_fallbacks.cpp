#include "actors/session/traffic/client_fallbacks.hpp"

#include "actors/session/traffic/fallback_table.hpp"
#include "routing/sql/lexer.hpp"

namespace hihooi::actors {
namespace {

/// More than the operator sees, since a shape may lead only in the sum of all lanes.
constexpr std::size_t reported_shapes = 64;

fallback_cause cause_in_session(const client& reader) {
  const session_settings& settings = reader.settings;
  if (settings.may_shadow_names()) return fallback_cause::temporary_objects;
  if (settings.is_untracked()) return fallback_cause::hidden_state;
  return settings.has_idle_timeout(reader.transaction.in_block()) ? fallback_cause::idle_timeout
                                                                  : fallback_cause::unspecific;
}

fallback_cause cause_in_transaction(const client& reader, const routing::statement_facts& facts) {
  const transaction_state& transaction = reader.transaction;
  if (transaction.changed_schema()) return fallback_cause::after_schema_change;
  if (transaction.is_failed() || transaction.is_uncertain()) return fallback_cause::unspecific;
  const routing::isolation level = transaction.in_block() ? transaction.current_modes().isolation
                                                          : reader.settings.default_isolation();
  if (level == routing::isolation::serializable) return fallback_cause::serializable;
  if (transaction.has_written() && !reader.host.settings.routing.reads_in_write_transactions) {
    return fallback_cause::after_write;
  }
  if (facts.effects.reads_transaction_time) return fallback_cause::transaction_time;
  return level == routing::isolation::repeatable_read ? fallback_cause::repeatable_read
                                                      : fallback_cause::unspecific;
}

/// Whether it may write only as far as the analysis can tell. With no catalog, even a schema change
/// has the reason of a read.
bool is_opaque_query(const statement& query, route_reason reason) {
  const routing::statement_facts& facts = query.facts();
  if (!facts.may_change_schema || facts.primary_reason == "changes the schema") return false;
  routing::sql::lexer tokens{query.sql};
  routing::sql::token first = tokens.next();
  while (first.kind == routing::sql::token_kind::comment || first.is('(')) first = tokens.next();
  return first.is("select") || (first.is("with") && reason != route_reason::write);
}

const routing::catalog* current_catalog(cluster_state& cluster) {
  return cluster.catalog_is_current() ? &cluster.catalog_index().content() : nullptr;
}

}  // namespace

void count_fallback(const client& reader, const statement& query, route_reason reason) {
  const routing::statement_facts& facts = query.facts();
  if (facts.is_utility) return;
  if (facts.may_write ? !is_opaque_query(query, reason) : reason == route_reason::write) return;
  fallback_kind kind{reason};
  if (reason == route_reason::session_state) kind.cause = cause_in_session(reader);
  if (reason == route_reason::transaction) kind.cause = cause_in_transaction(reader, facts);
  // The approximate dialect is the more cautious.
  const routing::catalog* schema = current_catalog(reader.host.cluster);
  reader.host.counters.fallbacks->count(
      query, kind, schema != nullptr ? schema->dialect : routing::sql_dialect::approximate);
}

std::vector<fallback> frequent_fallbacks(session_host& host) {
  return host.counters.fallbacks->most_frequent(reported_shapes, current_catalog(host.cluster));
}

}  // namespace hihooi::actors
