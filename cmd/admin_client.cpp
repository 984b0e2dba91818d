#include "cmd/admin_client.hpp"

#include <fmt/format.h>
#include <httplib.h>

#include <nlohmann/json.hpp>
#include <thread>

#include "actors/controller/data_folder.hpp"
#include "cmd/output.hpp"
#include "config/failure.hpp"
#include "config/values.hpp"

namespace hihooi::cmd {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;

constexpr const char* api_root = "/api/v1/";
constexpr const char* start_hint =
    "Run hihooi start, or pass the --config that it was started with.";

httplib::Client connect_to(const config::address& address, const std::string& token,
                           std::chrono::seconds patience) {
  httplib::Client client{address.host, address.port};
  client.set_bearer_token_auth(token);
  client.set_tcp_nodelay(true);
  client.set_connection_timeout(5s);
  client.set_read_timeout(patience);
  return client;
}

json document_of(const httplib::Result& result, const config::address& address) {
  if (result.error() == httplib::Error::Connection) {
    throw failure("hihooi is not running",
                  fmt::format("Nothing listens on its admin address, {}.", to_string(address)),
                  start_hint);
  }
  if (!result) {
    throw failure(fmt::format("hihooi at {} did not answer", to_string(address)),
                  "The connection ended or timed out.", "See its log.");
  }
  json document = json::parse(result->body, nullptr, false);
  if (!document.is_object() || (result->status != 200 && !document["error"].is_object())) {
    throw failure(fmt::format("the server at {} is not hihooi", to_string(address)), {},
                  "Check admin under [listen].");
  }
  if (result->status == 200) return document;
  const json& error = document["error"];
  const failure told{error.value("message", ""), error.value("detail", ""),
                     error.value("hint", "")};
  if (result->status == 400 || result->status == 404 || result->status == 413) {
    throw usage_failure(told.what(), told.detail(), told.hint());
  }
  throw failure{told};
}

}  // namespace

config::address reachable_at(const config::address& listener) {
  if (listener.host == "0.0.0.0") return {"127.0.0.1", listener.port};
  if (listener.host == "::") return {"::1", listener.port};
  return listener;
}

admin_client::admin_client(const config::settings& settings)
    : address_(reachable_at(settings.listen.admin)) {
  const std::optional<std::string> token = actors::read_admin_token(settings.data_dir);
  if (!token) {
    throw failure("hihooi is not running",
                  fmt::format("There is no admin token in {}.", settings.data_dir.native()),
                  start_hint);
  }
  token_ = *token;
}

admin_client::admin_client(const invocation& call)
    : admin_client(call.load_configuration().values) {}

admin_client::admin_client(const config::address& listener, std::string token)
    : address_(reachable_at(listener)), token_(std::move(token)) {}

json admin_client::get(const std::string& call) const {
  return document_of(connect_to(address_, token_, 30s).Get(api_root + call), address_);
}

// `verify` reads every table, which takes as long as the database is large.
json admin_client::post(const std::string& call, const json& body) const {
  const std::string text = json_text(body);
  const auto give_up = std::chrono::steady_clock::now() + 30s;
  while (true) {
    const httplib::Result result =
        connect_to(address_, token_, 24h).Post(api_root + call, text, "application/json");
    const bool busy = result && result->status == 429;
    if (!busy || std::chrono::steady_clock::now() > give_up) return document_of(result, address_);
    std::this_thread::sleep_for(50ms);
  }
}

}  // namespace hihooi::cmd
