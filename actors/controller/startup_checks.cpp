#include "actors/controller/startup_checks.hpp"

#include <netdb.h>
#include <netinet/in.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <future>

#include "config/values.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {
namespace {

bool is_loopback_address(const addrinfo& entry) {
  if (entry.ai_family == AF_INET6) {
    return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6*>(entry.ai_addr)->sin6_addr);
  }
  const in_addr address = reinterpret_cast<const sockaddr_in*>(entry.ai_addr)->sin_addr;
  return ntohl(address.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

void check_primary(engines::primary& primary, const config::settings& settings) {
  const config::database_url& url = settings.primary.url;
  primary.check();
  if (!is_loopback(settings.listen.sql.host) &&
      primary.find_login(url.user).kind == engines::login_secret::method::none) {
    throw usage_failure(
        fmt::format("cannot listen on {} without logins", to_string(settings.listen.sql)),
        fmt::format("A {} database has no passwords, so anyone could use it.", url.scheme),
        "Set sql under [listen] to a loopback address such as 127.0.0.1.");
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

void check_databases(const config::settings& settings, saved_state& state,
                     const std::stop_token& stop) {
  // It stays open, since that is how an inspection tells the primary under another name.
  const auto primary = engines::make_engine(settings.primary.url)->open_primary(stop);
  check_primary(*primary, settings);
  const std::string cluster_id = primary->cluster_id();
  // All at once, so that several silent hosts cost one timeout.
  std::map<std::string, std::future<engines::replica_contents>> inspections;
  for (const config::replica_settings& replica : settings.replicas) {
    inspections[replica.name] = std::async(std::launch::async, [&] {
      return engines::make_engine(replica.url)->open_replica(stop)->inspect();
    });
  }
  for (const config::replica_settings& replica : settings.replicas) {
    const std::string place = redacted(replica.url);
    try {
      check_contents(replica, inspections.at(replica.name).get(), cluster_id);
      state.seen[replica.name] = place;
    } catch (const engines::unreachable& error) {
      if (!state.seen.contains(replica.name) || state.seen.at(replica.name) != place) {
        throw failure(fmt::format("replica \"{}\": {}", replica.name, error.what()), error.detail(),
                      error.hint());
      }
      spdlog::warn("replica \"{}\" starts as down: {}", replica.name, error.one_line());
    }
  }
}

}  // namespace hihooi::actors
