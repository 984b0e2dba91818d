#include "actors/node/node_calls.hpp"

#include <nlohmann/json.hpp>

#include "actors/controller/json_text.hpp"
#include "actors/node/shutdown.hpp"

namespace hihooi::actors {
namespace {

using nlohmann::json;

json json_of(const reload_outcome& outcome) {
  return {{"file", text_or_null(outcome.file)},
          {"applied", outcome.applied},
          {"needs_restart", outcome.needs_restart},
          {"left_to_controller", outcome.left_to_controller}};
}

admin_reply reply_with(const json& document) {
  return {.body = body_of(document)};
}

}  // namespace

std::optional<admin_reply> answer_node_call(const admin_request& request, const node_client& client,
                                            reloader& settings, std::stop_source& process_stop) {
  if (request.method != "POST") return std::nullopt;
  try {
    if (request.path == "/api/v1/reload") return reply_with(json_of(settings.reload()));
    if (request.path != "/api/v1/shutdown") return std::nullopt;
    const shutdown_outcome outcome = shut_down_cluster(client);
    // The admin server sends the answers that are under way before it stops.
    process_stop.request_stop();
    return reply_with({{"stopped", outcome.stopped}, {"unreached", outcome.unreached}});
  } catch (const usage_failure& error) {
    return error_reply(400, error);
  } catch (const failure& error) {
    return error_reply(503, process_stop.stop_requested() ? failure("hihooi is stopping") : error);
  } catch (const std::exception& error) {
    return error_reply(500, failure(error.what()));
  }
}

}  // namespace hihooi::actors
