#include "actors/session/replica/lookup_plan.hpp"

#include <fmt/format.h>

#include <bit>

#include "actors/session/hash.hpp"
#include "routing/sql/lookup.hpp"

namespace hihooi::actors {
namespace {

using routing::sql::lookup;

/// What the messages of a request for one statement ask for.
struct asked_for {
  std::optional<wire::bind_message> bind;
  bool has_known_formats = true;
  bool parses = false;
  std::size_t descriptions = 0;
  std::uint32_t max_rows = 0;

  explicit asked_for(const request& next) {
    for (const request::step& step : next.steps()) {
      const char type = step.message.type();
      if (type == 'B') take_bind(step.message.body());
      if (type == 'E') max_rows = wire::read_execute(step.message.body()).max_rows;
      if (type == 'Q' || type == 'D') ++descriptions;
      parses = parses || type == 'P';
    }
    if (max_rows > INT32_MAX) max_rows = 0;
  }

  void take_bind(std::string_view body) {
    const wire::bind_message& taken = bind.emplace(wire::read_bind(body));
    const auto check = [&](std::size_t start, std::size_t count) {
      for (wire::reader codes{body.substr(start, 2 * count)}; !codes.rest().empty();) {
        if (codes.uint16() > 1) has_known_formats = false;
      }
    };
    // The first come after two strings and a count, and the second end the message.
    check(taken.portal.size() + taken.statement.size() + 4, taken.parameter_formats.size());
    check(body.size() - 2 * taken.result_formats.size(), taken.result_formats.size());
  }

  /// Whether the primary would accept the Bind's format codes.
  bool has_formats_for(std::size_t fields) const {
    const auto fit = [](const wire::format_codes& codes, std::size_t count) {
      return codes.size() <= 1 || codes.size() == count;
    };
    return !bind || (has_known_formats && fit(bind->parameter_formats, bind->parameters.size()) &&
                     fit(bind->result_formats, fields));
  }

  bool is_binary(std::size_t field) const { return bind && bind->result_formats.is_binary(field); }
};

std::string_view state_obstacle(const client& reader, const read_plan& plan) {
  const auto encoding = reader.output.parameters.find("client_encoding");
  if (encoding == reader.output.parameters.end() || encoding->second != "UTF8") {
    return "client_encoding is not UTF8";
  }
  if (reader.settings.pins_backend()) return "the connection holds state on the primary";
  if (reader.schema_id() == 0) return "the schema has just changed";
  return plan.statements.size() == 1 ? "" : "it came with other statements";
}

std::string add_key(const client& reader, const statement& query, const asked_for& asked,
                    const lookup& read, lookup_plan& plan) {
  const routing::sql::catalog_index& index = reader.host.cluster.catalog_index();
  std::vector<routing::parameter> parameters;
  if (asked.bind) parameters = reader.parameters_of(query, *asked.bind);
  auto values = routing::sql::key_of(read, parameters, index.content().dialect);
  if (!values || query.parameter_types().size() > parameters.size()) {
    return "the key's value is not a plain one of its column's type";
  }
  for (std::size_t i = 0; i < values->size(); ++i) {
    const routing::column_info& column = *read.key[i].column;
    plan.order.key.push_back({column.name, column.form, std::move((*values)[i])});
  }
  return {};
}

/// With what the primary has said of the result. `description` may be empty.
std::string add_fields(const statement& query, const asked_for& asked, const lookup& read,
                       const std::string& description, lookup_plan& plan) {
  std::vector<wire::column_description> columns;
  if (!description.empty()) {
    columns = wire::read_row_description(description);
  } else {
    for (const std::uint32_t type : query.described.value().result_types) {
      columns.push_back({.type_oid = type});
    }
  }
  if (columns.size() != read.columns.size()) return "the table has hidden columns";
  for (std::size_t i = 0; i < columns.size(); ++i) {
    columns[i].binary = asked.is_binary(i);
    plan.order.fields.push_back({read.columns[i]->name, columns[i].type_oid, columns[i].binary});
    plan.fields_id = hash_of(plan.fields_id, columns[i].type_oid, int{columns[i].binary});
  }
  if (asked.parses) plan.opening += std::string_view{"1\0\0\0\4", wire::header_bytes};
  if (asked.bind) plan.opening += std::string_view{"2\0\0\0\4", wire::header_bytes};
  for (std::size_t i = 0; i < asked.descriptions; ++i) {
    wire::write_row_description(plan.opening, columns);
  }
  return {};
}

}  // namespace

std::string lookup_plan::rule_out(cluster_state& cluster, routing::replica_mask& replicas) const {
  std::string reason = obstacle;
  if (!obstacle.empty()) replicas &= ~cluster.mixed_replicas();
  for (auto rest = replicas & cluster.mixed_replicas(); rest != 0; rest &= rest - 1) {
    const auto slot = static_cast<routing::replica_slot>(std::countr_zero(rest));
    const incarnation replica = cluster.replicas()[slot]->expected;
    const std::string* refusal = cluster.lookups().find_refusal(replica, number(table));
    if (refusal == nullptr) refusal = cluster.lookups().find_refusal(replica, fields_id);
    if (refusal == nullptr) continue;
    reason = *refusal;
    replicas &= ~(routing::bit_of(slot));
  }
  return reason;
}

lookup_plan plan_lookup(const client& reader, const request& next, const read_plan& plan) {
  if (const std::string_view obstacle = state_obstacle(reader, plan); !obstacle.empty()) {
    return {std::string{obstacle}};
  }
  cluster_state& cluster = reader.host.cluster;
  const statement& query = *plan.statements.front();
  const lookup& read = cluster.lookups().shapes().read(
      cluster.catalog_index(), query.sql, reader.settings.scope(), reader.settings.scope_id());
  if (!read.obstacle.empty()) return {read.obstacle};
  const asked_for asked{next};
  if (!asked.has_formats_for(read.columns.size())) return {"its formats are wrong"};
  if (asked.max_rows != 0 && read.key.empty()) return {"it asks for only some of the rows"};

  const routing::relation_info& table = *read.table;
  lookup_plan result{
      .schema_id = reader.schema_id(),
      .client_and_shape = fmt::format("{} {} {} {}", reader.sharing_key, reader.settings.id(),
                                      fmt::join(query.parameter_types(), ","), read.shape),
      .table = table.id(),
      .fields_id = hash_of(reader.settings.id(), read.shape),
      .order = {
          .table = {table.schema, table.captured_name.empty() ? table.name : table.captured_name},
          .ignores_case = cluster.catalog_index().is_approximate(),
          .max_rows = asked.max_rows}};
  result.obstacle = add_key(reader, query, asked, read, result);
  if (!result.obstacle.empty()) return result;

  const std::string* description = cluster.lookups().find_success(result.client_and_shape);
  const bool needs_description = asked.descriptions > 0 || !query.described;
  if (description != nullptr && (!description->empty() || !needs_description)) {
    // A prepared statement keeps the types that its client was told.
    result.obstacle =
        add_fields(query, asked, read, needs_description ? *description : std::string{}, result);
  } else if (needs_description && asked.descriptions == 0) {
    result.obstacle = "the primary has not described its result";
  } else {
    result.is_to_be_learned = true;
  }
  return result;
}

route_note foresee_replica(cluster_state& cluster, std::string_view sql,
                           const routing::route& route) {
  routing::replica_mask candidates = route.fresh;
  if ((candidates & cluster.mixed_replicas()) != 0) {
    const lookup read = routing::sql::read_lookup(cluster.catalog_index(), sql, {});
    const lookup_plan plan{.obstacle = read.obstacle,
                           .table = read.table == nullptr ? table_id{} : read.table->id()};
    std::string reason = plan.rule_out(cluster, candidates);
    if (candidates == 0) {
      return {.reason = route_reason::other_engine,
              .needed = route.needed,
              .detail = std::move(reason)};
    }
  }
  const replica_target& chosen = *cluster.replicas().at(cluster.balancer().pick(candidates));
  return {.reason = route_reason::fresh_replica,
          .needed = route.needed,
          .replica = chosen.server.name(),
          .detail = chosen.mixed ? "it is of another engine, so only after the role has run it on "
                                   "the primary, and if it holds those columns exactly"
                                 : ""};
}

}  // namespace hihooi::actors
