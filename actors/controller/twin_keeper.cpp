#include "actors/controller/twin_keeper.hpp"

#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "actors/controller/membership.hpp"
#include "actors/controller/monitoring/exposition.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/seeding/seed_client.hpp"
#include "actors/controller/verification.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/diversity/twin_pair.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;

constexpr std::chrono::milliseconds repair_patience = 30s;

struct counter_wording {
  const char* name;
  pair_counts::counter pair_counts::* counter;
  const char* help;
};

constexpr auto counters = std::to_array<counter_wording>({
    {"agreed", &pair_counts::agreed, "Statements whose answers were compared, and agreed."},
    {"not_compared", &pair_counts::not_compared, "Statements that their regime did not compare."},
    {"conflicts", &pair_counts::conflicts, "Transactions of the pair that failed with 40001."},
    {"answered_by_twin", &pair_counts::answered_by_twin, "Reads that the twin answered first."},
    {"skipped_by_primary", &pair_counts::skipped_by_primary, "Reads that only the twin ran."},
    {"skipped_by_twin", &pair_counts::skipped_by_twin,
     "Reads that the twin did not run to their end."},
});

json alarms_of(const twin_pair& pair, const json& twin) {
  json alarms = json::array();
  if (const std::uint64_t open = pair.mismatches.count().unresolved; open > 0) {
    alarms.push_back(fmt::format("{} unresolved mismatch{}. See: hihooi diversity mismatches", open,
                                 open == 1 ? "" : "es"));
  }
  const bool is_behind = pair.is_away() && twin.at("lag") != 0;
  if (twin.at("state") != "serving" || is_behind) {
    alarms.push_back(
        fmt::format("the twin is {}, so transactions {}",
                    twin.at("state") == "serving" ? "behind" : twin.at("state").get<std::string>(),
                    pair.settings.refuses_when_down ? "are refused" : "go unchecked"));
  }
  return alarms;
}

}  // namespace

twin_keeper::twin_keeper(const role_client& client, std::mutex& verifying)
    : client_(client), verifying_(verifying), pair_(twin_pair::running()) {
  if (pair_) checker_ = std::jthread{[this](const std::stop_token& stop) { keep_checking(stop); }};
}

twin_pair& twin_keeper::pair() const {
  if (pair_) return *pair_;
  throw usage_failure("the primary has no twin", {}, "Name one under [diversity], and restart.");
}

void twin_keeper::add_status(json& status) const {
  json& part = status["diversity"];
  json& replicas = status["replicas"];
  const auto twin = std::find_if(replicas.begin(), replicas.end(), [](const json& replica) {
    return replica.at("name") == config::twin_name;
  });
  if (!pair_ || twin == replicas.end()) return;
  const evidence::tally mismatches = pair_->mismatches.count();
  part = {{"regime", name_of(pair_->settings.default_regime)},
          {"twin", *twin},
          {"alarms", alarms_of(*pair_, *twin)},
          {"mismatches", mismatches.total},
          {"unresolved", mismatches.unresolved},
          {"trusted_shapes", pair_->trusted_shapes()},
          {"unchecked_by_reason", json::object()}};
  replicas.erase(twin);
  for (const counter_wording& each : counters)
    part[each.name] = (pair_->counts.*each.counter).load();
  std::uint64_t unchecked = 0;
  for (std::size_t i = 0; i < routing::unchecked_count; ++i) {
    const std::uint64_t count = pair_->counts.unchecked.at(i);
    const std::string reason{name_of(static_cast<routing::unchecked>(i))};
    if (count > 0) part["unchecked_by_reason"][reason] = count;
    unchecked += count;
  }
  part["unchecked"] = unchecked;
}

std::string twin_keeper::metrics() const {
  if (!pair_) return {};
  exposition out;
  for (const counter_wording& each : counters) {
    out.open("counter", fmt::format("diversity_{}_total", each.name), each.help);
    out.add({}, (pair_->counts.*each.counter).load());
  }
  out.open("counter", "diversity_unchecked_total", "Statements that could not be compared.");
  for (std::size_t i = 0; i < routing::unchecked_count; ++i) {
    out.add({{"reason", name_of(static_cast<routing::unchecked>(i))}},
            pair_->counts.unchecked.at(i).load());
  }
  const evidence::tally mismatches = pair_->mismatches.count();
  out.open("counter", "diversity_mismatches_total",
           "Differences between the primary and its twin.");
  out.add({}, mismatches.total);
  out.open("gauge", "diversity_unresolved_mismatches", "Those since the last repair.");
  out.add({}, mismatches.unresolved);
  return out.text();
}

json twin_keeper::mismatches() const {
  const evidence::tally count = pair().mismatches.count();
  return {{"total", count.total},
          {"unresolved", count.unresolved},
          {"mismatches", pair().mismatches.records()}};
}

void twin_keeper::keep_checking(const std::stop_token& stop) {
  bool is_due = false;
  while (rest(pair_->settings.check_interval, stop)) {
    is_due = pair_->take_relied_on_trust() || is_due;
    if (!is_due) continue;
    try {
      const std::scoped_lock turn{verifying_};
      const replica_verdict twin = verify_twin(client_.until(stop)).replicas.at(0);
      if (!twin.reason.empty()) throw failure(twin.reason);
      is_due = false;
    } catch (const std::exception& error) {
      if (stop.stop_requested() || client_.stop().stop_requested()) return;
      spdlog::warn("the twin's whole state is not compared: {}", describe(error));
    }
  }
}

json twin_keeper::repair(const std::string& right_side) {
  evidence& found = pair().mismatches;
  if (right_side != "primary" && right_side != "twin") {
    throw usage_failure("the right side is either primary or twin");
  }
  const std::scoped_lock turn{verifying_};
  const evidence::tally known = found.count();
  const std::vector<std::string> changed =
      right_side == "twin" ? repair_primary() : std::vector<std::string>{};
  if (changed.empty()) found.resolve(known.total, right_side);
  const bool seeds_twin = right_side == "primary" || !changed.empty();
  if (seeds_twin) rebuild_replica(client_, config::twin_name, repair_patience);
  if (!changed.empty()) {
    // The twin may have failed meanwhile to apply the repair, whose rows it had.
    found.resolve(found.count().total, right_side);
    rebuild_others();
  }
  spdlog::warn("the operator says that the {} is right, and the other side is repaired",
               right_side);
  return {{"right_side", right_side},
          {"resolved", known.unresolved},
          {"changed_tables", changed},
          {"seeds_twin", seeds_twin}};
}

// No log had the primary's fault, so its repair does not fit what the log has built.
void twin_keeper::rebuild_others() const {
  const roles running = client_.current_roles();
  const seed_client store{client_, running.archiver};
  if (const seed_state seed = store.state(); seed.label.exists()) {
    store.reject(seed.label, "the primary has been repaired from its twin");
  }
  for (const member& replica : running.record.replicas) {
    if (replica.standing == member_standing::active && replica.settings.name != config::twin_name) {
      rebuild_replica(client_, replica.settings.name, repair_patience);
    }
  }
}

void twin_keeper::await_twin() const {
  const tm_actor tm = client_.current_roles().tm;
  const log_head head = client_.fence(tm, repair_patience);
  replica_status twin;
  const bool has_all = eventually(repair_patience, client_.stop(), [&] {
    twin = routed_status(client_.status_of(tm), config::twin_name);
    return !takes_reads(twin.state) || (twin.history == head.history && twin.applied >= head.head);
  });
  if (has_all && takes_reads(twin.state)) return;
  throw failure("the twin does not have every commit, so the primary is left as it is",
                fmt::format("It is {}, at TSID {} of {}.", name_of(twin.state),
                            number(twin.applied), number(head.head)),
                "Run: hihooi status");
}

std::vector<std::string> twin_keeper::repair_primary() {
  await_twin();
  const config::database_url primary = client_.current_roles().record.primary.settings.url;
  std::unique_ptr<engines::twin::connection> twin;
  const auto open_twin = [&]() -> engines::twin::connection& {
    await_twin();
    twin = engines::twin::connect(pair_->twin_url, primary.scheme, client_.stop());
    twin->begin();
    return *twin;
  };
  return pair_->primary.repair({primary, open_twin, pair_->mismatches.suspect_tables()},
                               client_.stop());
}

}  // namespace hihooi::actors
