#include "actors/controller/admin_api.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "actors/controller/admin_json.hpp"
#include "actors/controller/waiting.hpp"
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

template <class Role>
auto status_if_answered(const role_client& client, const Role& role)
    -> std::optional<decltype(client.status_of(role))> {
  try {
    return client.status_of(role);
  } catch (const failure&) {
    return std::nullopt;
  }
}

cluster_report report_replication(const role_client& client, const roles& running) {
  cluster_report report;
  report.tm = status_if_answered(client, running.tm)
                  .value_or(tm_status{.reason = "the TM is not answering"});
  report.replicas = report_replicas(client, running, report.tm);
  return report;
}

located fenced_target(const role_client& client, milliseconds timeout) {
  const log_head head = client.fence(client.current_roles().tm, timeout);
  return {head.history, head.released};
}

std::size_t index_of_replica(const roles& running, const std::string& name) {
  std::vector<std::string> names;
  for (const replica_record& replica : running.replicas) {
    if (replica.settings.name == name) return names.size();
    names.push_back(replica.settings.name);
  }
  throw http_failure(404, fmt::format("there is no replica named {}", config::quote(name)),
                     config::suggest(name, names));
}

}  // namespace

admin_reply error_reply(int status, const failure& error) {
  const json parts{{"message", error.what()}, {"detail", error.detail()}, {"hint", error.hint()}};
  return {status, text_of({{"error", parts}})};
}

admin_reply admin_api::handle(const admin_request& request) {
  try {
    return {.body = text_of(dispatch(request))};
  } catch (const http_failure& error) {
    return error_reply(error.status(), error);
  } catch (const json::exception& error) {
    return error_reply(400,
                       failure("the request's body is not what this call takes", error.what()));
  } catch (const failure& error) {
    return error_reply(503,
                       client_.stop().stop_requested() ? failure("hihooi is stopping") : error);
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
      {"/api/v1/replica/resume", &admin_api::resume}};
  if (request.method == "GET" && request.path == "/api/v1/status") return status();
  if (request.method != "POST" || !long_calls.contains(request.path)) {
    throw http_failure(404, fmt::format("there is no call {} {}", request.method, request.path));
  }
  const auto leave = [](std::atomic<std::size_t>* count) { --*count; };
  const std::unique_ptr<std::atomic<std::size_t>, decltype(leave)> place{&long_calls_};
  if (++long_calls_ > most_long_calls) {
    throw http_failure(429, "too many admin calls are running", "Try again shortly.");
  }
  const json body = request.body.empty() ? json::object() : json::parse(request.body);
  return (this->*long_calls.at(request.path))(body);
}

json admin_api::status() const {
  const roles running = client_.current_roles();
  cluster_report report = report_replication(client_, running);
  report.session = status_if_answered(client_, running.session);
  report.archive = status_if_answered(client_, running.archiver);
  return json_of(report, settings_);
}

json admin_api::explain(const json& body) {
  return json_of(client_.explain(client_.current_roles().session, body.at("sql")));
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
  return json_of(verify_replicas(client_, settings_.primary.url));
}

json admin_api::pause(const json& body) {
  return change_paused(body.at("name"), true);
}

json admin_api::resume(const json& body) {
  return change_paused(body.at("name"), false);
}

json admin_api::change_paused(const std::string& name, bool paused) {
  const std::scoped_lock turn{pausing_};
  const std::size_t index = index_of_replica(client_.current_roles(), name);
  client_.remember({name, paused});
  const roles running = client_.current_roles();
  // An extractor that starts later reads the choice from the controller.
  if (const extractor_actor& extractor = running.replicas[index].extractor) {
    client_.pause(extractor, paused);
  }
  const auto former = paused ? routing::replica_state::serving : routing::replica_state::paused;
  cluster_report report;
  eventually(10s, client_.stop(), [&] {
    report = report_replication(client_, running);
    return report.replicas[index].status.state != former;
  });
  return json_of(report.replicas[index], report.tm.head);
}

}  // namespace hihooi::actors
