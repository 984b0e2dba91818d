#include "actors/session/client.hpp"

#include <algorithm>

#include "actors/session/connection_ended.hpp"
#include "actors/session/hash.hpp"

namespace hihooi::actors {
namespace {

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text,
                             [](char byte) { return static_cast<unsigned char>(byte) < 128; });
}

bool is_reported_as(const client_output& output, std::string_view name, std::string_view value) {
  const auto found = output.parameters.find(name);
  return found != output.parameters.end() && found->second == value;
}

}  // namespace

std::uint64_t client::schema_id() const {
  if (!host.cluster.catalog_is_current() || transaction.changed_schema() ||
      settings.may_shadow_names() || host.tm.knows_later_catalog(host.cluster.version())) {
    return 0;
  }
  return hash_of(settings.scope_id(), host.cluster.version()) | 1U;
}

bool client::speaks_utf8() const {
  return is_reported_as(output, "client_encoding", "UTF8");
}

statement_ptr client::make_statement(std::string_view name, std::string_view sql,
                                     std::vector<std::uint32_t> declared_types) const {
  auto made = std::make_shared<statement>();
  made->name = name;
  made->sql = sql;
  made->declared_types = std::move(declared_types);
  made->parsing_id = settings.parsing_id();
  made->is_readable = (is_ascii(sql) || speaks_utf8()) &&
                      (sql.find('\\') == std::string_view::npos ||
                       !is_reported_as(output, "standard_conforming_strings", "off"));
  analyse(*made);
  return made;
}

void client::analyse(statement& query) const {
  const std::uint64_t schema = schema_id();
  if (query.analysis.facts && query.analysed_for == schema) return;
  query.analysed_for = schema;
  routing::analyzer& analyzer =
      schema == 0 ? host.cluster.blind_analyzer() : host.cluster.analyzer();
  query.analysis = query.is_readable ? analyzer.analyze(query.sql, settings.scope())
                                     : routing::unreadable_statement();
}

std::vector<routing::parameter> client::parameters_of(const statement& prepared,
                                                      const wire::bind_message& bind) const {
  const std::span<const std::uint32_t> types = prepared.parameter_types();
  std::vector<routing::parameter> parameters;
  parameters.reserve(bind.parameters.size());
  for (std::size_t i = 0; i < bind.parameters.size(); ++i) {
    const std::optional<std::string_view> value = bind.parameters[i];
    if (value && !is_ascii(*value) && !speaks_utf8()) return {};
    parameters.push_back(
        {value, bind.parameter_formats.is_binary(i), i < types.size() ? types[i] : 0});
  }
  return parameters;
}

void client::end_with_engine() {
  throw connection_ended{wire::report{
      "57P01", "terminating connection because the primary is now of another engine",
      "Its logins, its SQL and its settings differ from the former one's.", "Connect again."}};
}

void client::record(route_note note) {
  ++host.counters.by_reason.at(number(note.reason));
  if (note.reason == route_reason::fresh_replica) ++host.counters.by_replica[note.replica];
  for (const std::string& other : note.parts) {
    if (other != note.replica) ++host.counters.by_replica[other];
  }
  has_read =
      has_read || (note.reason != route_reason::write && note.reason != route_reason::utility);
  has_run_write = has_run_write || note.reason == route_reason::write;
  last_route = std::move(note);
}

}  // namespace hihooi::actors
