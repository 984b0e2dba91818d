#include "actors/controller/admin_api.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "actors/controller/admin_json.hpp"
#include "actors/controller/membership.hpp"
#include "actors/controller/promotion.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/partial.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;
using std::chrono::milliseconds;

/// The other threads stay free for `status`.
constexpr std::size_t most_long_calls = admin_server::threads - 4;

/// A `wait` answers this soon after its fence, done or not, so that it can show progress and a
/// caller who has gone holds no thread.
constexpr milliseconds wait_round = 500ms;
constexpr milliseconds longest_fence = 10min;
constexpr milliseconds drain_patience = 60s;

class http_failure : public failure {
 public:
  http_failure(int status, const std::string& message, std::string hint = {})
      : failure(message, {}, std::move(hint)), status_(status) {}

  int status() const { return status_; }

 private:
  int status_;
};

std::string text_of(const json& document) {
  return document.dump(-1, ' ', false, json::error_handler_t::replace);
}

/// Null if it is mixed and cannot tell now.
json unheld_by(const role_client& client, const cluster_record& record,
               const replica_report& replica) {
  const config::replica_settings& settings = replica.record.entry.settings;
  if (!is_mixed(record, settings)) return json::object();
  if (!takes_reads(replica.status.state)) return nullptr;
  try {
    const time_limit limit{3s, client.stop()};
    return client.controller().databases().open_caretaker(settings, limit.token())->unheld();
  } catch (const failure&) {
    return nullptr;
  }
}

/// A session learns only from a read that a mixed replica lacks a table.
void mind_unheld_tables(const role_client& client, const roles& running, explanation& answer) {
  const auto is_chosen_and_mixed = [&](const member& replica) {
    return replica.settings.name == answer.runs_on && is_mixed(running.record, replica.settings);
  };
  if (std::ranges::none_of(running.record.replicas, is_chosen_and_mixed)) return;
  if (answer.sets.reads.size() != 1) return;
  const std::string& table = answer.sets.reads.front().table;
  std::string lack;
  std::string other;
  for (const replica_report& replica : report_replication(client, running).replicas) {
    const config::replica_settings& settings = replica.record.entry.settings;
    if (!is_mixed(running.record, settings)) {
      const bool is_fresh =
          takes_reads(replica.status.state) && replica.status.applied >= answer.needed;
      if (is_fresh) other = settings.name;
    } else if (settings.name == answer.runs_on) {
      const json unheld = unheld_by(client, running.record, replica);
      for (const auto& [name, why] : unheld.items()) {
        if (table != name && !table.ends_with('.' + name)) continue;
        lack = fmt::format("table {} is not held on {}: {}", name, settings.name,
                           why.get<std::string>());
      }
    }
  }
  if (lack.empty()) return;
  answer.runs_on = other.empty() ? "primary" : other;
  answer.reason = lack;
}

located fenced_target(const role_client& client, milliseconds timeout) {
  // After a promotion or a takeover, the next TM is moments away.
  eventually(std::min<milliseconds>(timeout, 10s), client.stop(),
             [&] { return !!client.current_roles().tm; });
  const log_head head = client.fence(client.current_roles().tm, timeout);
  return {head.history, head.released};
}

[[noreturn]] void refuse_name(std::string_view kind, const std::string& name,
                              const std::vector<std::string>& known) {
  throw http_failure(404, fmt::format("there is no {} named {}", kind, config::quote(name)),
                     config::suggest(name, known));
}

replica_record find_replica(const roles& running, const std::string& name) {
  std::vector<std::string> names;
  for (const replica_record& replica : running.replicas) {
    if (replica.name() == name) return replica;
    names.push_back(replica.name());
  }
  if (name == running.record.primary.settings.name) {
    throw usage_failure(fmt::format("{} is the primary, not a replica", config::quote(name)));
  }
  refuse_name("replica", name, names);
}

/// The replica as in `status`, once `is_settled` holds for it or a while has passed.
template <class Condition>
json settled_replica(const role_client& client, const std::string& name, Condition is_settled) {
  json document;
  eventually(10s, client.stop(), [&] {
    roles running = client.current_roles();
    running.replicas = {find_replica(running, name)};
    const cluster_report report = report_replication(client, running);
    document = json_of(report.replicas.front(), report.tm.head);
    return is_settled(report.replicas.front());
  });
  return document;
}

/// Null or absent stands for all.
std::vector<std::string> tables_in(const json& body) {
  const json tables = body.value("tables", json{});
  if (tables.is_null()) return {};
  if (tables.empty())
    throw usage_failure("tables is empty", {}, "Name some, or give null for all.");
  return tables.get<std::vector<std::string>>();
}

bool has_started(const replica_report& replica) {
  return !replica.starting;
}

}  // namespace

admin_reply error_reply(int status, const failure& error) {
  json parts{{"message", error.what()}, {"detail", error.detail()}, {"hint", error.hint()}};
  if (dynamic_cast<const unaccepted_loss*>(&error) != nullptr) parts["needs"] = "accept_loss";
  return {status, text_of({{"error", parts}})};
}

admin_api::admin_api(const role_client& client, const config::settings& settings,
                     engines::added_databases& added)
    : client_(client),
      listener_(settings.listen.sql),
      checkpoints_(client, settings.archive),
      primary_(client, settings),
      monitor_(client),
      scaler_(client, settings, added, [this] { return checkpoints_.time_to_serve(); }),
      twin_(client, verifying_) {}

void admin_api::reconfigure(const std::shared_ptr<const config::settings>& settings) {
  checkpoints_.reconfigure(settings->archive);
  primary_.reconfigure(settings);
  scaler_.reconfigure(*settings);
}

admin_reply admin_api::handle(const admin_request& request) {
  try {
    if (request.method == "GET" && request.path == "/metrics") {
      return {.body = monitor_.metrics() + twin_.metrics()};
    }
    return {.body = text_of(dispatch(request))};
  } catch (const http_failure& error) {
    return error_reply(error.status(), error);
  } catch (const usage_failure& error) {
    return error_reply(400, error);
  } catch (const json::exception& error) {
    return error_reply(400,
                       failure("the request's body is not what this call takes", error.what()));
  } catch (const failure& error) {
    if (!client_.stop().stop_requested()) return error_reply(503, error);
    return error_reply(503, failure("the controller is stopping"));
  } catch (const std::exception& error) {
    return error_reply(500, failure(error.what()));
  }
}

json admin_api::dispatch(const admin_request& request) {
  static const std::map<std::string, json (admin_api::*)(const json&)> long_calls{
      {"/api/v1/explain", &admin_api::explain},
      {"/api/v1/wait", &admin_api::wait},
      {"/api/v1/verify", &admin_api::verify},
      {"/api/v1/replica/pause", &admin_api::pause},
      {"/api/v1/replica/resume", &admin_api::resume},
      {"/api/v1/replica/add", &admin_api::add},
      {"/api/v1/replica/remove", &admin_api::remove},
      {"/api/v1/replica/rebuild", &admin_api::rebuild},
      {"/api/v1/replica/set", &admin_api::set},
      {"/api/v1/promote", &admin_api::promote},
      {"/api/v1/checkpoint", &admin_api::checkpoint},
      {"/api/v1/diversity/repair", &admin_api::repair_pair},
      {"/api/v1/node/forget", &admin_api::forget_node}};
  if (request.method == "GET" && request.path == "/api/v1/status") return status();
  if (request.method == "GET" && request.path == "/api/v1/activity") return monitor_.activity();
  if (request.method == "GET" && request.path == "/api/v1/diversity/mismatches") {
    return twin_.mismatches();
  }
  if (request.method != "POST" || !long_calls.contains(request.path)) {
    throw http_failure(404, fmt::format("there is no call {} {}", request.method, request.path));
  }
  const auto leave = [](std::atomic<std::size_t>* count) { --*count; };
  const std::unique_ptr<std::atomic<std::size_t>, decltype(leave)> place{&long_calls_};
  if (++long_calls_ > most_long_calls) {
    throw http_failure(429, "too many admin calls are running", "Try again shortly.");
  }
  // The parser's own message may quote a password.
  const json body =
      request.body.empty() ? json::object() : json::parse(request.body, nullptr, false);
  if (body.is_discarded()) throw http_failure(400, "the request's body is not JSON");
  return (this->*long_calls.at(request.path))(body);
}

json admin_api::status() const {
  const roles running = client_.current_roles();
  cluster_report report = report_replication(client_, running);
  for (const auto& [node, session] : running.sessions) {
    if (const auto status = status_if_answered(client_, session))
      report.sessions.push_back(*status);
  }
  report.archive = status_if_answered(client_, running.archiver);
  json document = json_of(report, listener_);
  for (std::size_t i = 0; i < report.replicas.size(); ++i) {
    if (is_partial(report.replicas[i].record.entry.settings)) continue;
    document["replicas"][i]["not_held"] = unheld_by(client_, running.record, report.replicas[i]);
  }
  twin_.add_status(document);
  document["seed"] = checkpoints_.status();
  document["scaling"] = scaler_.status();
  return document;
}

json admin_api::explain(const json& body) {
  const roles running = client_.current_roles();
  const session_actor any =
      running.sessions.empty() ? session_actor{} : running.sessions.begin()->second;
  const std::int64_t max_staleness_ms = body.value("max_staleness_ms", std::int64_t{0});
  if (max_staleness_ms < 0 || max_staleness_ms > INT32_MAX) {
    throw usage_failure(fmt::format("the staleness bound must be from 0 to {} ms", INT32_MAX));
  }
  explanation answer =
      client_.explain(any, {body.at("sql"), static_cast<std::uint64_t>(max_staleness_ms)});
  mind_unheld_tables(client_, running, answer);
  return json_of(answer);
}

json admin_api::wait(const json& body) {
  const milliseconds timeout =
      std::clamp(milliseconds{body.value("timeout_ms", longest_fence.count())}, 0ms, longest_fence);
  const milliseconds fence_timeout = std::max<milliseconds>(timeout, 1s);
  located target = body.contains("tsid")
                       ? located{history_id{body.at("history")}, tsid{body["tsid"]}}
                       : fenced_target(client_, fence_timeout);
  json awaited;
  bool other_history = false;
  const bool done = eventually(std::min(timeout, wait_round), client_.stop(), [&] {
    const cluster_report report = report_replication(client_, client_.current_roles());
    awaited = json::array();
    for (const replica_report& replica : report.replicas) {
      if (!is_awaited(replica, target)) continue;
      awaited.push_back(json_of(replica, report.tm.head));
      other_history |=
          takes_reads(replica.status.state) && replica.status.history != target.history;
    }
    return awaited.empty();
  });
  // After a gap in capture, no replica will ever reach a TSID of the history before it.
  if (!done && other_history) target = fenced_target(client_, fence_timeout);
  return {{"done", done},
          {"tsid", number(target.id)},
          {"history", number(target.history)},
          {"waiting_for", awaited}};
}

json admin_api::verify(const json& /*body*/) {
  const std::scoped_lock turn{verifying_};
  return json_of(verify_replicas(client_));
}

json admin_api::pause(const json& body) {
  return change_paused(body.at("name"), true);
}

json admin_api::resume(const json& body) {
  return change_paused(body.at("name"), false);
}

json admin_api::change_paused(const std::string& name, bool paused) {
  const std::scoped_lock turn{pausing_};
  find_replica(client_.current_roles(), name);
  client_.controller().change([&](cluster_record& record) {
    if (member* replica = record.find(name)) replica->paused = paused;
  });
  // Its node tells it too, but only this waits for what is being applied.
  if (const extractor_actor extractor = find_replica(client_.current_roles(), name).extractor) {
    client_.pause(extractor, paused);
  }
  const auto former = paused ? routing::replica_state::serving : routing::replica_state::paused;
  return settled_replica(client_, name,
                         [&](const replica_report& now) { return now.status.state != former; });
}

json admin_api::add(const json& body) {
  const config::replica_settings replica{
      body.at("name"), config::parse_database_url(body.at("url").get<std::string>()),
      body.value("node", json{}).is_null() ? "" : body["node"], body.value("lazy", false),
      tables_in(body)};
  add_replica(client_, replica, member_origin::command);
  return settled_replica(client_, replica.name, has_started);
}

json admin_api::remove(const json& body) {
  const std::string name = find_replica(client_.current_roles(), body.at("name")).name();
  remove_replica(client_, name, drain_patience);
  return {{"name", name}, {"removed", true}};
}

json admin_api::rebuild(const json& body) {
  const std::string name = find_replica(client_.current_roles(), body.at("name")).name();
  rebuild_replica(client_, name, drain_patience);
  return settled_replica(client_, name, has_started);
}

json admin_api::set(const json& body) {
  const std::string name = find_replica(client_.current_roles(), body.at("name")).name();
  if (!body.contains("tables")) throw usage_failure("there is nothing to set", {}, "Give tables.");
  set_tables(client_, name, tables_in(body), drain_patience);
  return settled_replica(client_, name, has_started);
}

json admin_api::promote(const json& body) {
  const std::string name = find_replica(client_.current_roles(), body.at("name")).name();
  const promotion done = primary_.promote(name, body.value("accept_loss", false));
  return {{"primary", name},
          {"former_primary", done.former_primary},
          {"kind", done.is_switchover ? "switchover" : "failover"},
          {"tsid", number(done.at)},
          {"former_primary_follows", done.former_primary_follows},
          {"losses", done.losses}};
}

json admin_api::checkpoint(const json& /*body*/) {
  return checkpoints_.take();
}

json admin_api::repair_pair(const json& body) {
  return twin_.repair(body.at("right_side").get<std::string>());
}

json admin_api::forget_node(const json& body) {
  const std::string name = body.at("name");
  if (std::ranges::count(client_.current_roles().nodes, name, &node_record::name) > 0) {
    throw failure(fmt::format("node {} is running", config::quote(name)), {}, "Stop it first.");
  }
  client_.controller().change([&](cluster_record& record) {
    if (record.nodes.erase(name) == 0) {
      refuse_name("node", name, {record.nodes.begin(), record.nodes.end()});
    }
  });
  return {{"name", name}, {"forgotten", true}};
}

}  // namespace hihooi::actors
