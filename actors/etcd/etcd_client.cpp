#include "actors/etcd/etcd_client.hpp"

#include <absl/strings/escaping.h>
#include <fmt/format.h>
#include <httplib.h>

#include <nlohmann/json.hpp>

#include "config/failure.hpp"
#include "config/values.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;

/// A member that has frozen looks like a key that stays, so a watch must end well within a lease.
constexpr auto watch_time = 1s;

constexpr int grpc_not_found = 5;

/// The gateway writes 64-bit numbers as strings, and leaves out those that are 0.
std::uint64_t number_in(const json& object, const char* field) {
  if (!object.contains(field) || !object[field].is_string()) return 0;
  return config::parse_count(object[field].get<std::string>()).value_or(0);
}

std::unique_ptr<httplib::Client> make_http(const std::string& url,
                                           const config::cluster_settings& cluster,
                                           std::chrono::milliseconds patience) {
  auto http = std::make_unique<httplib::Client>(url, cluster.etcd_certificate, cluster.etcd_key);
  if (!http->is_valid()) {
    throw failure("cannot load the certificate for etcd",
                  fmt::format("{} and {} must be a certificate and its key, in PEM form.",
                              cluster.etcd_certificate.native(), cluster.etcd_key.native()),
                  "Check etcd_certificate and etcd_key under [cluster].");
  }
  if (!cluster.etcd_ca.empty()) http->set_ca_cert_path(cluster.etcd_ca);
  // A member that is cut off from its leader then refuses at once.
  http->set_default_headers({{"Grpc-Metadata-hasleader", "true"}});
  http->set_keep_alive(true);
  http->set_tcp_nodelay(true);
  http->set_connection_timeout(patience);
  http->set_write_timeout(patience);
  return http;
}

/// `receive` takes the reply piece by piece, for as long as it returns true.
httplib::Request post(const std::string& path, std::string body,
                      std::function<bool(std::string_view)> receive) {
  httplib::Request request;
  request.method = "POST";
  request.path = "/v3/" + path;
  request.set_header("Content-Type", "application/json");
  request.body = std::move(body);
  request.content_receiver = [receive = std::move(receive)](const char* bytes, std::size_t size,
                                                            std::uint64_t, std::uint64_t) {
    return receive({bytes, size});
  };
  return request;
}

std::string words_of(httplib::Error error) {
  using enum httplib::Error;
  switch (error) {
    case Connection:
    case ConnectionTimeout: return "it takes no connection";
    case Read:
    case Write: return "it broke off, or did not answer in time";
    case SSLConnection: return "the TLS handshake failed";
    case SSLLoadingCerts: return "etcd_ca cannot be loaded";
    case SSLServerVerification: return "its certificate is not for that host, or not from etcd_ca";
    default: return httplib::to_string(error);
  }
}

}  // namespace

etcd_client::etcd_client(const config::cluster_settings& cluster,
                         std::chrono::milliseconds patience, std::stop_token stop)
    : prefix_(fmt::format("/hihooi/{}/", cluster.name)),
      patience_(patience),
      stop_(std::move(stop)) {
  members_.reserve(cluster.etcd.size());
  for (const std::string& url : cluster.etcd) {
    members_.push_back({url, make_http(url, cluster, patience)});
  }
}

etcd_client::~etcd_client() = default;

void etcd_client::use_certificates(const config::cluster_settings& cluster) {
  std::vector<member> renewed;
  renewed.reserve(members_.size());
  for (const member& each : members_)
    renewed.push_back({each.url, make_http(each.url, cluster, patience_)});
  members_ = std::move(renewed);
}

etcd_entry etcd_client::get(const std::string& key) {
  json reply = call("kv/range", {{"key", wire_key(key)}});
  const json& found = reply["kvs"][0];
  etcd_entry entry{.seen_at = number_in(reply["header"], "revision"),
                   .created = number_in(found, "create_revision"),
                   .modified = number_in(found, "mod_revision"),
                   .lease = number_in(found, "lease")};
  if (entry.seen_at == 0 ||
      (found.contains("value") && !absl::Base64Unescape(found.value("value", ""), &entry.value))) {
    throw failure("etcd's answer cannot be read");
  }
  return entry;
}

void etcd_client::put_if(const std::vector<etcd_condition>& conditions, const std::string& key,
                         const std::string& value, std::uint64_t lease) {
  json request;
  for (const etcd_condition& condition : conditions) {
    const bool by_creation = condition.what == etcd_condition::kind::created;
    request["compare"].push_back(
        {{"key", wire_key(condition.key)},
         {"target", by_creation ? "CREATE" : "MOD"},
         {by_creation ? "create_revision" : "mod_revision", std::to_string(condition.revision)}});
  }
  request["success"][0]["request_put"] = {{"key", wire_key(key)},
                                          {"value", absl::Base64Escape(value)},
                                          {"lease", std::to_string(lease)}};
  call("kv/txn", request);
}

void etcd_client::await_deletion(const std::string& key, std::uint64_t after) {
  json body;
  body["create_request"] = {{"key", wire_key(key)}, {"start_revision", std::to_string(after + 1)}};
  // The first line only confirms the watch. Whatever follows is a reason to look again.
  std::size_t lines = 0;
  const httplib::Request request = post("watch", body.dump(), [&](std::string_view bytes) {
    lines += std::ranges::count(bytes, '\n');
    return lines < 2 && !stop_.stop_requested();
  });
  httplib::Client& http = *members_.front().http;
  const std::stop_callback interrupt{stop_, [&] { http.stop(); }};
  http.set_read_timeout(watch_time);
  if (!stop_.stop_requested()) http.send(request);
}

std::uint64_t etcd_client::grant(std::chrono::seconds lifetime) {
  const std::uint64_t lease = number_in(call("lease/grant", {{"TTL", lifetime.count()}}), "ID");
  if (lease == 0) throw failure("etcd granted no lease");
  return lease;
}

std::chrono::seconds etcd_client::keep_alive(std::uint64_t lease) {
  return std::chrono::seconds{
      number_in(call("lease/keepalive", {{"ID", std::to_string(lease)}}), "TTL")};
}

void etcd_client::revoke(std::uint64_t lease) {
  call("kv/lease/revoke", {{"ID", std::to_string(lease)}});
}

json etcd_client::call(const std::string& path, const json& request) {
  const std::string body = request.dump();
  std::vector<std::string> reasons;
  while (reasons.size() < members_.size() && !stop_.stop_requested()) {
    try {
      return call(members_.front(), path, body);
    } catch (const failure& error) {
      reasons.push_back(fmt::format("{}: {}", members_.front().url, error.what()));
      std::ranges::rotate(members_, members_.begin() + 1);
    }
  }
  std::ranges::sort(reasons);
  throw failure("etcd does not answer", fmt::format("{}.", fmt::join(reasons, "; ")),
                "Check that most of its members run, and the etcd keys under [cluster].");
}

json etcd_client::call(member& one, const std::string& path, const std::string& body) {
  const std::stop_callback interrupt{stop_, [&] { one.http->stop(); }};
  one.http->set_read_timeout(patience_);
  std::string received;
  const httplib::Result result = one.http->send(post(path, body, [&](std::string_view bytes) {
    received += bytes;
    return true;
  }));
  // A streamed reply has a line for each message. An error is followed by a trailer, which httplib
  // takes for a broken reply.
  json reply = json::parse(received.substr(0, received.find('\n')), nullptr, false);
  if (!reply.is_object()) {
    throw failure(result ? fmt::format("it answered HTTP {}", result->status)
                         : words_of(result.error()));
  }
  if (reply["result"].is_object()) return reply["result"];
  if (reply.contains("header")) return reply;
  // Only a lease can be missing, and then it has ended.
  if (reply["code"] == grpc_not_found) return json::object();
  const json& message = reply["error"].is_object() ? reply["error"]["message"] : reply["error"];
  throw failure(message.is_string() ? message.get<std::string>() : "its answer is not etcd's");
}

std::string etcd_client::wire_key(const std::string& key) const {
  return absl::Base64Escape(prefix_ + key);
}

}  // namespace hihooi::actors
