#include "actors/controller/adoption/preflight.hpp"

#include <unistd.h>

#include <fmt/format.h>

#include <cstdlib>
#include <sstream>

#include "actors/controller/admin/admin_server.hpp"
#include "actors/controller/adoption/stored_record.hpp"
#include "actors/controller/data_folder.hpp"
#include "actors/controller/record/record_merge.hpp"
#include "actors/controller/startup_checks.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/mixed.hpp"
#include "actors/session/listening_sockets.hpp"
#include "config/wording.hpp"
#include "engines/portable/replica_store.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using engines::findings;
using engines::severity;

/// For a server that has accepted a connection and then says nothing.
constexpr auto patience = 60s;

// hihooi's own connections, at most, with one seeding under way.
constexpr std::size_t own_on_primary = 8;
constexpr std::size_t own_beside_appliers = 4;

bool is_on_path(const char* program) {
  const char* path = std::getenv("PATH");
  std::istringstream folders{path != nullptr ? path : "/bin:/usr/bin"};
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (access((fs::path{folder} / program).c_str(), X_OK) == 0) return true;
  }
  return false;
}

/// It takes each port for a moment, as a start would, but makes no socket file.
void check_ports(config::listen_settings listen, findings& found) {
  const fs::path folder = std::exchange(listen.socket_dir, {});
  found.attempt([&] { const listening_sockets sockets{listen}; });
  found.attempt([&] { const admin_server admin{listen.admin}; });
  if (folder.empty() || access(folder.c_str(), W_OK | X_OK) == 0) return;
  const std::string reason = config::system_reason(errno);
  found.add(severity::error, failure(fmt::format("cannot make a socket in {}", folder.native()),
                                     reason, "Change listen.socket_dir."));
}

void check_machine(const config::settings& settings, bool is_running, findings& found) {
  if (is_running) {
    found.add(severity::note, failure("hihooi is running with this data_dir",
                                      "So its ports and its hold on the primary are no fault."));
  } else {
    check_ports(settings.listen, found);
    found.attempt([&] { check_data_folder(settings.data_dir); });
  }
  if (settings.buffer.servers.empty() && !is_on_path("memcached")) {
    found.add(severity::error,
              failure("cannot find the program memcached", "It is not on the PATH.",
                      "Install it: apt-get install memcached"));
  }
}

/// Why this process is not meant to reach it, or nothing.
std::string excuse_for(const verdict& on, const cluster_record& record,
                       const config::settings& settings, bool is_running) {
  const config::replica_settings& database = on.database.settings;
  if (on.is_admitted) return {};
  if (on.database.origin == member_origin::policy && !is_running) return "A start brings it up.";
  if (!names_a_file(database.url)) return {};
  std::error_code unknown;
  if (fs::exists(database.url.database, unknown)) {
    return is_running && !on.is_reached ? "The running hihooi has its file open." : "";
  }
  const bool has_nodes =
      record.nodes.size() > 1 || fs::exists(settings.cluster.certificates, unknown);
  return has_nodes && !database.node.empty() ? "Its file is on node " + database.node + '.' : "";
}

/// Returns whether it told all. A review that fails stops no start, and so is only a warning.
bool review(findings& found, const std::function<void()>& work) {
  const auto explained = [&] {
    try {
      work();
    } catch (const failure& error) {
      throw failure("not all of it could be examined", error.one_line());
    }
  };
  return found.attempt(explained, severity::warning);
}

/// Databases that share a server share its limit, of which the first that answers is told.
void review_connections(std::vector<verdict>& verdicts, const config::settings& settings) {
  struct demand {
    verdict* first = nullptr;
    std::size_t own = 0;
    std::size_t pooled = 0;
  };
  std::map<std::string, demand> by_server;
  for (verdict& on : verdicts) {
    config::database_url server = on.database.settings.url;
    server.database = "any";
    demand& sum = by_server[server.scheme + place_of(server)];
    if (sum.first == nullptr && on.is_reached) sum.first = &on;
    sum.pooled += settings.pool.size;
    sum.own += &on == &verdicts.front() ? own_on_primary
                                        : settings.apply.connections + own_beside_appliers;
  }
  for (const auto& entry : by_server) {
    const demand& sum = entry.second;
    if (sum.first == nullptr) continue;
    std::optional<engines::connection_limit> limit;
    review(sum.first->found, [&] { limit = sum.first->adoption->limit(); });
    if (!limit || limit->usable >= sum.own + sum.pooled) continue;
    const bool has_room = limit->usable > sum.own;
    const std::size_t pools = sum.pooled / settings.pool.size;
    const std::size_t fitting = has_room ? (limit->usable - sum.own) / pools : 0;
    sum.first->found.add(
        has_room ? severity::warning : severity::error,
        failure(has_room ? "its server's max_connections is too low for full pools"
                         : "its server's max_connections is too low",
                fmt::format(
                    "It allows {}. hihooi may open {} for clients, and {} of its own.{}",
                    limit->usable, sum.pooled, sum.own,
                    fitting > 0 ? fmt::format(" size = {} under [pool] would fit.", fitting) : ""),
                limit->hint_to_raise(sum.own + sum.pooled)));
  }
}

void note_obstacles(engines::adoption& primary, findings& found) {
  std::vector<std::string> unheld;
  for (const engines::portable::table& each : primary.describe().tables) {
    if (each.obstacle.empty()) continue;
    unheld.push_back(fmt::format("{} ({})", qualified(each.name), each.obstacle));
  }
  found.add(severity::note,
            failure("it is of another engine than the primary",
                    "It gets only tables, and copies one again if it cannot alter it in place."));
  if (unheld.empty()) return;
  found.add(severity::note,
            failure("it will not hold some tables", engines::as_sentence(unheld),
                    "Nothing needs to change. Their reads run on other databases."));
}

bool review_primary(verdict& on, preflight_report& report) {
  return review(on.found, [&] {
    on.adoption->review_primary(on.found);
    report.additions = on.adoption->additions();
    if (on.is_admitted && !report.is_running && on.adoption->look().is_led) {
      on.found.add(severity::error, engines::led_by_another(on.database.settings.url));
    }
  });
}

void review_replica(verdict& on, const verdict* primary) {
  const config::database_url& url = on.database.settings.url;
  if (names_a_file(url) && on.is_admitted) {
    on.found.attempt([&] { engines::portable::replica_store{url, {}}.check_folder(); });
  }
  const bool is_refused =
      std::ranges::count(on.found.all(), severity::error, &engines::finding::level) > 0;
  if (!on.database.repair.empty() && !is_refused) {
    on.found.add(severity::note, failure("it will be emptied and seeded again",
                                         fmt::format("The reason: {}.", on.database.repair)));
  }
  if (primary == nullptr) return;
  const config::database_url& source = primary->database.settings.url;
  review(on.found, [&] {
    if (source.scheme != url.scheme) return note_obstacles(*primary->adoption, on.found);
    on.adoption->review_replica(source, on.found);
  });
}

void check_cluster(const cluster_record& record, const config::settings& settings,
                   preflight_report& report) {
  time_limit limit{patience, {}};
  std::vector<verdict> verdicts = judge_databases(record, settings, judged::all, limit.token());
  const verdict* reviewed = nullptr;
  for (verdict& on : verdicts) {
    limit.extend(patience);
    if (std::string excuse = excuse_for(on, record, settings, report.is_running); !excuse.empty()) {
      on.found = {};
      on.found.add(severity::note, failure("it was not examined", std::move(excuse)));
      on.is_reached = false;
    }
    if (!on.is_reached) continue;
    if (&on != &verdicts.front()) {
      review_replica(on, reviewed);
    } else if (review_primary(on, report)) {
      reviewed = &on;
    }
  }
  review_connections(verdicts, settings);
  for (const verdict& on : verdicts) {
    const config::replica_settings& database = on.database.settings;
    report.subjects.push_back(
        {&on == &verdicts.front() ? "primary" : database.name, redacted(database.url), on.found});
  }
}

void note_outsiders(const cluster_record& record, const config::settings& settings,
                    preflight_report& report) {
  const auto note = [&](const config::replica_settings& database, const failure& told) {
    report.subjects.push_back({database.name, redacted(database.url)});
    report.subjects.back().found.add(severity::note, told);
  };
  for (const member& former : record.replicas) {
    if (former.standing == member_standing::active) continue;
    note(former.settings,
         failure("it is a former primary, and was not examined", {},
                 "To make it a replica, run: hihooi replica rebuild " + former.settings.name));
  }
  std::vector<config::replica_settings> configured = settings.replicas;
  configured.push_back({settings.primary.name, settings.primary.url});
  for (const config::replica_settings& named : configured) {
    if (!record.removed.contains(named.name)) continue;
    note(named,
         failure("it was taken out of the cluster, and a start leaves it alone", {},
                 "Take it out of the configuration, or bring it back with hihooi replica add."));
  }
}

}  // namespace

preflight_report run_preflight(const config::configuration& configuration) {
  const config::settings& settings = configuration.values;
  preflight_report report{.is_running = is_in_use(settings.data_dir)};
  findings machine;
  check_machine(settings, report.is_running, machine);
  if (configuration.local_databases) {
    machine.attempt([&] { load_state(settings.data_dir); });
    machine.add(severity::note,
                failure("no primary is configured", "A start makes databases of its own.",
                        "To use yours, run: hihooi init --primary URL --replica URL"));
  } else {
    cluster_record record = merged_record({}, settings);
    machine.attempt([&] { record = stored_record(settings); });
    if (record.handover.stage != handover_stage::none) {
      machine.add(severity::warning,
                  failure(fmt::format("the promotion of \"{}\" is unfinished, so no database was "
                                      "examined",
                                      record.handover.successor),
                          {}, "A running hihooi finishes it, or calls it off."));
    } else {
      check_cluster(record, settings, report);
      note_outsiders(record, settings, report);
    }
  }
  report.subjects.push_back({.found = machine});
  return report;
}

}  // namespace hihooi::actors
