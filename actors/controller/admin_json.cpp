#include "actors/controller/admin_json.hpp"

#include <array>
#include <nlohmann/json.hpp>

#include "actors/partial.hpp"
#include "config/values.hpp"

namespace hihooi::actors {
namespace {

using nlohmann::json;

json text_or_null(const std::string& text) {
  return text.empty() ? json{} : json(text);
}

json nodes_json(const roles& running) {
  json nodes = json::array();
  for (const node_record& node : running.nodes) {
    nodes.push_back({{"name", node.name},
                     {"state", "up"},
                     {"address", text_or_null(node.address)},
                     {"offers", node.offers},
                     {"runs", node.runs},
                     {"sql", text_or_null(node.sql_address)},
                     {"troubles", node.troubles}});
  }
  for (const std::string& name : running.record.nodes) {
    if (std::ranges::count(running.nodes, name, &node_record::name) > 0) continue;
    const json none = json::array();
    nodes.push_back({{"name", name},
                     {"state", "down"},
                     {"address", nullptr},
                     {"offers", none},
                     {"runs", none},
                     {"sql", nullptr},
                     {"troubles", none}});
  }
  return nodes;
}

json handover_json(const handover_plan& plan) {
  constexpr std::array stage_names{"none", "draining", "closed", "sealed"};
  if (plan.stage == handover_stage::none) return nullptr;
  return {{"stage", stage_names.at(number(plan.stage))}, {"successor", plan.successor}};
}

json set_json(const std::vector<routing::described_access>& set) {
  json tables = json::array();
  for (const routing::described_access& access : set) {
    tables.push_back({{"table", access.table},
                      {"class", access.affecting_class},
                      {"columns", access.columns},
                      {"rows", access.rows}});
  }
  return tables;
}

void add_holdings(json& replica, const tm_status& tm, const std::string& name) {
  const auto found = tm.held.find(name);
  replica["holds"] = replica["not_held"] = nullptr;
  if (found == tm.held.end()) return;
  replica["holds"] = json::object();
  replica["not_held"] = found->second->not_held;
  for (const routing::held_table& table : found->second->tables) {
    if (!table.stores_rows) continue;
    replica["holds"][table.name.schema + '.' + table.name.name] =
        text_or_null(to_string(table.rows));
  }
}

json cover_json(const std::map<std::string, std::string>& lacks) {
  json replicas = json::object();
  for (const auto& [name, lack] : lacks) {
    replicas[name] = {
        {"covers", lack.empty()},
        {"reason", lack.empty() ? "it holds every row that the read could touch" : lack}};
  }
  return replicas;
}

json verdict_json(const replica_verdict& verdict) {
  constexpr std::array result_names{"matches", "differs", "skipped", "not_verified"};
  json differences = json::array();
  for (const table_difference& found : verdict.differences) {
    differences.push_back({{"table", found.table}, {"kind", found.kind}, {"detail", found.detail}});
  }
  return {{"name", verdict.name},
          {"result", result_names.at(number(verdict.found))},
          {"reason", text_or_null(verdict.reason)},
          {"differences", differences},
          {"tsid", number(verdict.at)},
          {"not_held", verdict.unheld},
          {"twin", verdict.is_twin}};
}

}  // namespace

json json_of(const replica_report& replica, tsid head) {
  const replica_status& status = replica.status;
  constexpr std::array origin_names{"file", "command", "policy"};
  const member& entry = replica.record.entry;
  const seeding_progress& seeding = replica.record.seeding;
  json document{{"name", entry.settings.name},
                {"url", redacted(entry.settings.url)},
                {"node", text_or_null(entry.placed_on)},
                {"origin", origin_names.at(number(entry.origin))},
                {"draining", entry.standing == member_standing::draining},
                {"state", name_of(status.state)},
                {"paused", entry.paused},
                {"reason", text_or_null(status.reason)},
                {"last_repair", text_or_null(replica.record.last_repair)},
                {"applied_tsid", number(status.applied)},
                {"lag", number(head) - number(std::min(head, status.applied))},
                {"age_ms", status.age.is_known ? json(status.age.ms) : json{}},
                {"age_is_lower_bound", status.age.is_lower_bound},
                {"apply", entry.settings.is_lazy ? "lazy" : "eager"},
                {"tables", is_partial(entry.settings) ? json(entry.settings.tables) : json{}},
                {"buffer_hits", status.buffer_hits},
                {"archive_reads", status.archive_reads},
                {"seeding", nullptr}};
  if (!seeding.copy.step.empty() && !takes_reads(status.state)) {
    document["seeding"] = {
        {"step", seeding.copy.step},
        {"bytes_done", seeding.copy.bytes_done},
        {"bytes_total", seeding.copy.bytes_total},
        {"from_seed", seeding.from_seed},
        {"seconds_to_serve",
         seeding.seconds_to_serve == 0 ? json{} : json(seeding.seconds_to_serve)}};
  }
  return document;
}

json json_of(const cluster_report& report, const config::address& listener) {
  const tm_status& tm = report.tm;
  session_status session;
  for (const session_status& lane : report.sessions) add(session, lane);
  const cluster_record& record = report.running.record;
  json document{{"tsid", number(tm.head)},
                {"listen", to_string(listener)},
                {"accepting_clients", !report.sessions.empty()},
                {"clients", session.clients},
                {"writes", session.writes},
                {"reads",
                 {{"on_replicas", sum_of(session.replica_reads)},
                  {"on_primary", sum_of(session.primary_reads)},
                  {"by_replica", session.replica_reads},
                  {"primary_by_reason", session.primary_reads}}},
                {"primary",
                 {{"name", record.primary.settings.name},
                  {"url", redacted(record.primary.settings.url)},
                  {"silent_ms", tm.primary_silent_ms},
                  {"backends", session.backends["primary"]}}},
                {"capture",
                 {{"state", tm.capturing ? "capturing" : "stopped"},
                  {"reason", text_or_null(tm.reason)},
                  {"committing", tm.committing},
                  {"indexed_rows", tm.indexed_rows}}},
                {"handover", handover_json(record.handover)},
                {"nodes", nodes_json(report.running)},
                {"primary_only", tm.primary_only},
                {"archive", nullptr},
                {"replicas", json::array()}};
  if (report.archive) {
    document["archive"] = {{"trimmed_tsid", number(report.archive->trimmed)},
                           {"last_tsid", number(report.archive->last)},
                           {"bytes", report.archive->bytes},
                           {"alarm", text_or_null(report.archive->alarm)}};
  }
  for (const replica_report& replica : report.replicas) {
    json& entry = document["replicas"].emplace_back(json_of(replica, tm.head));
    entry["mixed"] = is_mixed(record, replica.record.entry.settings);
    if (is_partial(replica.record.entry.settings)) add_holdings(entry, tm, replica.record.name());
    entry["reads"] = session.replica_reads[replica.record.name()];
    entry["backends"] = session.backends[replica.record.name()];
  }
  return document;
}

json json_of(const explanation& explained) {
  return {{"kind", explained.kind},
          {"reads", set_json(explained.sets.reads)},
          {"writes", set_json(explained.sets.writes)},
          {"reads_everything", explained.sets.reads_everything},
          {"writes_everything", explained.sets.writes_everything},
          {"needed_tsid", number(explained.needed)},
          {"runs_on", explained.runs_on},
          {"reason", explained.reason},
          {"partial_replicas", cover_json(explained.lacks)}};
}

json json_of(const verification& result) {
  using enum replica_verdict::result;
  json replicas = json::array();
  bool ok = true;
  for (const replica_verdict& verdict : result.replicas) {
    replicas.push_back(verdict_json(verdict));
    ok = ok && (verdict.found == matches || verdict.found == skipped);
  }
  return {
      {"ok", ok}, {"tsid", number(result.at)}, {"tables", result.tables}, {"replicas", replicas}};
}

}  // namespace hihooi::actors
