#include "actors/controller/startup_checks.hpp"

#include <netdb.h>
#include <netinet/in.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <future>

#include "config/values.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::actors {
namespace {

bool is_loopback_address(const addrinfo& entry) {
  if (entry.ai_family == AF_INET6) {
    return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6*>(entry.ai_addr)->sin6_addr);
  }
  const in_addr address = reinterpret_cast<const sockaddr_in*>(entry.ai_addr)->sin_addr;
  return ntohl(address.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

bool was_seen(const saved_state& state, const config::replica_settings& database) {
  const auto found = state.seen.find(database.name);
  return found != state.seen.end() && found->second == redacted(database.url);
}

void check_replicas(const cluster_record& record, const std::string& cluster_id, saved_state& state,
                    const std::stop_token& stop) {
  // All at once, so that several silent hosts cost one timeout.
  std::vector<std::pair<config::replica_settings, std::future<engines::replica_contents>>> asked;
  for (const member& replica : record.replicas) {
    // Only a running hihooi can remove or rebuild the others, so they must not keep it from
    // starting.
    if (replica.origin != member_origin::file || replica.standing != member_standing::active ||
        !replica.repair.empty()) {
      continue;
    }
    asked.emplace_back(replica.settings, std::async(std::launch::async, [&] {
                         return engines::make_replica_engine(replica.settings.url,
                                                             record.primary.settings.url.scheme)
                             ->open_replica(stop)
                             ->inspect();
                       }));
  }
  for (auto& [replica, contents] : asked) {
    try {
      check_contents(replica, contents.get(), cluster_id);
      state.seen[replica.name] = redacted(replica.url);
    } catch (const engines::unreachable& error) {
      if (!was_seen(state, replica)) {
        throw failure(fmt::format("replica \"{}\": {}", replica.name, error.what()), error.detail(),
                      error.hint());
      }
      spdlog::warn("replica \"{}\" starts as down: {}", replica.name, error.one_line());
    }
  }
}

}  // namespace

bool is_loopback(const std::string& host) {
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), nullptr, nullptr, &found) != 0) return false;
  bool all = true;
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    all = all && is_loopback_address(*entry);
  }
  freeaddrinfo(found);
  return all;
}

void check_primary(engines::primary& primary, const config::database_url& url,
                   const config::settings& settings) {
  primary.check();
  const bool is_exposed = !is_loopback(settings.listen.sql.host);
  if (!is_exposed && settings.users.empty()) return;
  using method = engines::login_secret::method;
  const method logins = primary.find_login(url.user).kind;
  if (logins != method::none && !settings.users.empty()) {
    throw usage_failure("[[user]] is for a primary that has no logins",
                        fmt::format("Clients log in with those of {}.", redacted(url)),
                        "Remove each [[user]].");
  }
  if (logins == method::cleartext && settings.listen.tls_certificate.empty()) {
    spdlog::warn(
        "only local clients can log in: the primary needs their passwords in clear, and "
        "[listen] has no tls_certificate");
  }
  if (logins == method::none && settings.users.empty()) {
    throw usage_failure(
        fmt::format("cannot listen on {} without logins", to_string(settings.listen.sql)),
        fmt::format("A {} database has no passwords, so anyone could use it.", url.scheme),
        "Add a [[user]], or set sql under [listen] to a loopback address such as 127.0.0.1.");
  }
}

void check_contents(const config::replica_settings& replica,
                    const engines::replica_contents& contents, const std::string& cluster_id) {
  using kind = engines::replica_contents::kind;
  constexpr const char* hint = "Name an empty database, or empty this one yourself.";
  if (contents.what == kind::foreign) {
    throw failure(
        fmt::format("replica \"{}\" is not empty: it holds data that hihooi did not put there",
                    replica.name),
        fmt::format("{} has {}.", redacted(replica.url), contents.example), hint);
  }
  if (contents.what != kind::empty && contents.cluster_id != cluster_id) {
    throw failure(fmt::format("replica \"{}\" belongs to another cluster", replica.name),
                  fmt::format("{} holds a copy of another primary.", redacted(replica.url)), hint);
  }
}

bool check_databases(const cluster_record& record, const config::settings& settings,
                     saved_state& state, const std::stop_token& stop) {
  if (record.handover.stage != handover_stage::none) return false;
  const config::replica_settings& named = record.primary.settings;
  // It stays open, since that is how an inspection tells the primary under another name.
  std::unique_ptr<engines::primary> primary;
  try {
    primary = engines::make_engine(named.url)->open_primary(stop);
  } catch (const engines::unreachable& error) {
    const bool has_led = record.primary.origin != member_origin::file || was_seen(state, named);
    if (!has_led || record.replicas.empty()) throw;
    spdlog::warn("the primary is down; to replace it, run hihooi promote: {}", error.one_line());
    return false;
  }
  check_primary(*primary, named.url, settings);
  check_replicas(record, primary->cluster_id(), state, stop);
  state.seen[named.name] = redacted(named.url);
  return true;
}

}  // namespace hihooi::actors
