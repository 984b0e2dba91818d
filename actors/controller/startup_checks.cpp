#include "actors/controller/startup_checks.hpp"

#include <netdb.h>
#include <netinet/in.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <future>
#include <span>

#include "actors/controller/adoption/footprints.hpp"
#include "actors/engine_directory.hpp"
#include "actors/partial.hpp"
#include "config/values.hpp"
#include "engines/partial/access.hpp"
#include "engines/portable/caretaker.hpp"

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

/// Returns what is worth a warning.
std::optional<failure> check_logins(engines::primary& primary, const config::database_url& url,
                                    const config::settings& settings) {
  const bool is_exposed = !is_loopback(settings.listen.sql.host);
  if (!is_exposed && settings.users.empty()) return std::nullopt;
  using method = engines::login_secret::method;
  const method logins = primary.find_login(url.user).kind;
  if (logins != method::none && !settings.users.empty()) {
    throw usage_failure("[[user]] is for a primary that has no logins",
                        fmt::format("Clients log in with those of {}.", redacted(url)),
                        "Remove each [[user]].");
  }
  if (logins == method::none && settings.users.empty()) {
    throw usage_failure(
        fmt::format("cannot listen on {} without logins", to_string(settings.listen.sql)),
        fmt::format("A {} database has no passwords, so anyone could use it.", url.scheme),
        "Add a [[user]], or set sql under [listen] to a loopback address such as 127.0.0.1.");
  }
  if (logins != method::cleartext || !settings.listen.tls_certificate.empty()) return std::nullopt;
  return failure("only local clients can log in", "The primary needs their passwords in clear.",
                 "Set tls_certificate and tls_key under [listen].");
}

bool passes(verdict& on, const std::function<void()>& check) {
  return on.found.attempt([&] {
    try {
      check();
    } catch (const engines::unreachable&) {
      on.is_reached = false;
      throw;
    }
  });
}

/// The cluster's id, if the primary could tell it. `opened` stays open, since that is how an
/// inspection tells the primary under another name.
std::optional<std::string> judge_primary(verdict& on, const config::settings& settings,
                                         std::unique_ptr<engines::primary>& opened,
                                         const std::stop_token& stop) {
  const config::database_url& url = on.database.settings.url;
  on.is_admitted = passes(on, [&] {
    on.adoption->admit_primary();
    opened = engines::make_engine(url)->open_primary(stop);
  });
  if (!on.is_admitted) return std::nullopt;
  passes(on, [&] { opened->check(); });
  passes(on, [&] {
    if (const std::optional<failure> doubt = check_logins(*opened, url, settings)) {
      on.found.add(engines::severity::warning, *doubt);
    }
  });
  std::optional<std::string> cluster_id;
  passes(on, [&] { cluster_id = opened->cluster_id(); });
  return cluster_id;
}

/// An order to empty it spares a database that has been put to another use.
bool will_be_emptied(const member& replica, const std::stop_token& stop) {
  if (!replica.must_be_emptied()) return false;
  if (is_missing_file(replica.settings.url)) return true;
  const std::string owner = footprint_of(replica.settings.url, stop).cluster_id;
  return owner == engines::portable::being_emptied ||
         std::ranges::count(replica.emptying.cluster_ids, owner) > 0;
}

void judge_replica(verdict& on, const config::database_url& primary,
                   const std::optional<std::string>& cluster_id, const std::stop_token& stop) {
  const config::replica_settings& replica = on.database.settings;
  engines::replica_contents contents;
  bool has_had_choice = on.database.is_seeding;
  on.is_admitted = passes(on, [&] {
    on.adoption->admit_replica(primary);
    if (will_be_emptied(on.database, stop)) return;
    const auto keeper =
        engine_directory{}.reach_replica(replica, primary.scheme)->open_replica(stop);
    contents = keeper->inspect();
    if (!is_partial(replica) || has_had_choice) return;
    has_had_choice = engines::partial::last_note(*keeper, contents).is_for(replica.tables);
  });
  if (!on.is_admitted && on.is_reached) {
    engines::findings{}.attempt([&] { contents.example = on.adoption->any_object(); });
    if (!contents.example.empty()) contents.what = engines::replica_contents::kind::foreign;
  }
  passes(on, [&] { check_contents(replica, contents, cluster_id.value_or(contents.cluster_id)); });
  // A choice that has been in force must not stop a start because a table has gone since.
  if (!is_partial(replica) || has_had_choice || !on.is_admitted || !cluster_id) return;
  passes(on, [&] {
    engines::partial::check_choice(*engines::make_engine(primary), replica.tables, stop);
  });
}

/// Only a running hihooi can remove or rebuild the others, so they must not keep it from starting.
bool can_refuse_start(const member& replica) {
  return replica.origin == member_origin::file && replica.repair.empty();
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
  if (const std::optional<failure> doubt = check_logins(primary, url, settings)) {
    spdlog::warn("{}", doubt->one_line());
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

std::vector<verdict> judge_databases(const cluster_record& record, const config::settings& settings,
                                     judged which, const std::stop_token& stop) {
  std::vector<verdict> verdicts;
  const auto add = [&](const member& database) {
    verdicts.push_back({database, engines::make_adoption(database.settings.url, stop)});
  };
  add(record.primary);
  std::unique_ptr<engines::primary> opened;
  const std::optional<std::string> cluster_id = judge_primary(verdicts[0], settings, opened, stop);
  if (which == judged::for_start && !cluster_id) return verdicts;
  for (const member& replica : record.replicas) {
    if (replica.standing != member_standing::active) continue;
    if (which == judged::all || can_refuse_start(replica)) add(replica);
  }
  // All at once, so that several silent hosts cost one timeout.
  std::vector<std::future<void>> asked;
  for (verdict& on : std::span{verdicts}.subspan(1)) {
    asked.push_back(std::async(std::launch::async, [&] {
      judge_replica(on, record.primary.settings.url, cluster_id, stop);
    }));
  }
  for (std::future<void>& answer : asked) answer.get();
  opened.reset();
  return verdicts;
}

bool check_databases(const cluster_record& record, const config::settings& settings,
                     saved_state& state, const std::stop_token& stop) {
  if (record.handover.stage != handover_stage::none) return false;
  const std::vector<verdict> verdicts = judge_databases(record, settings, judged::for_start, stop);
  for (const verdict& on : verdicts) {
    const config::replica_settings& named = on.database.settings;
    try {
      on.found.raise();
      for (const engines::finding& doubt : on.found.all())
        spdlog::warn("{}", doubt.told.one_line());
      state.seen[named.name] = redacted(named.url);
    } catch (const engines::unreachable& error) {
      if (&on == &verdicts.front()) {
        const bool has_led = on.database.origin != member_origin::file || was_seen(state, named);
        if (!has_led || record.replicas.empty()) throw;
        spdlog::warn("the primary is down; to replace it, run hihooi promote: {}",
                     error.one_line());
        return false;
      }
      if (!was_seen(state, named)) {
        throw failure(fmt::format("replica \"{}\": {}", named.name, error.what()), error.detail(),
                      error.hint());
      }
      spdlog::warn("replica \"{}\" starts as down: {}", named.name, error.one_line());
    }
  }
  return true;
}

}  // namespace hihooi::actors
