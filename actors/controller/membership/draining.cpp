#include "actors/controller/membership/draining.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "actors/controller/replica_report.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/partial.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using config::replica_settings;
using std::chrono::milliseconds;

/// A read that the TM routed just before it heard of the draining has begun by then.
constexpr auto routing_delay = 100ms;

/// What keeps the replica from being left alone, or nothing.
std::string remaining_use(const role_client& client, const std::string& name,
                          std::uint64_t revision) {
  const roles running = client.current_roles();
  std::uint64_t reads = 0;
  try {
    const tm_status tm = client.status_of(running.tm);
    if (tm.revision < revision) return "The TM still routes reads to it.";
    // Reads on a replica that has died or hangs may never end.
    if (routed_status(tm, name).state == routing::replica_state::down) return {};
    for (const auto& [node, session] : running.sessions) {
      reads += client.status_of(session).reading[name];
    }
  } catch (const failure& error) {
    return fmt::format("Its reads cannot be counted: {}.", error.what());
  }
  if (reads == 0) return {};
  return fmt::format("Reads or read-only transactions are still open on it: {}.", reads);
}

}  // namespace

member& changeable(cluster_record& record, const std::string& name) {
  member* replica = record.find(name);
  if (replica == nullptr) {
    const bool is_primary = name == record.primary.settings.name;
    throw usage_failure(fmt::format("there is no replica named {}", config::quote(name)),
                        is_primary ? "That is the primary." : "",
                        config::suggest(name, record.replica_names()));
  }
  if (record.handover.stage != handover_stage::none) {
    throw failure(fmt::format("replica \"{}\" is being promoted", record.handover.successor), {},
                  "Try again when that has ended.");
  }
  return *replica;
}

std::size_t count_acknowledging(const cluster_record& record, std::string_view leaving) {
  return std::ranges::count_if(record.replicas, [&](const member& replica) {
    return replica.standing == member_standing::active && replica.settings.name != leaving &&
           is_full_copy(record, replica.settings);
  });
}

draining::draining(const role_client& client, std::string name,
                   const std::function<void(const cluster_record&)>& check)
    : client_(client), name_(std::move(name)) {
  const cluster_record changed = client.controller().change([&](cluster_record& record) {
    member& replica = changeable(record, name_);
    if (replica.standing == member_standing::draining) {
      throw failure(fmt::format("replica \"{}\" is being removed or rebuilt already", name_));
    }
    if (replica.standing != member_standing::active) return;
    check(record);
    replica.standing = member_standing::draining;
  });
  entry_ = *changed.find(name_);
  revision_ = changed.revision;
}

draining::~draining() {
  if (finished_ || is_former_primary()) return;
  try {
    client_.controller().change([&](cluster_record& record) {
      member* replica = record.find(name_);
      if (replica != nullptr && replica->standing == member_standing::draining) {
        replica->standing = member_standing::active;
      }
    });
  } catch (const std::exception& error) {
    spdlog::warn("replica \"{}\" drains until a controller next takes office: {}", name_,
                 error.what());
  }
}

void draining::await_reads(milliseconds patience) const {
  if (is_former_primary()) return;
  std::string use;
  const auto is_unused = [&] { return (use = remaining_use(client_, name_, revision_)).empty(); };
  if (eventually(patience, client_.stop(), [&] {
        return is_unused() && rest(routing_delay, client_.stop()) && is_unused();
      })) {
    return;
  }
  throw failure(fmt::format("replica \"{}\" did not drain in time, and serves on", name_), use,
                "Try again when its clients have finished.");
}

cluster_record draining::finish(const std::function<void(cluster_record&, member&)>& edit) {
  cluster_record changed = client_.controller().change(
      [&](cluster_record& record) { edit(record, changeable(record, name_)); });
  finished_ = true;
  return changed;
}

void await_revision(const role_client& client, std::uint64_t revision) {
  eventually(3s, client.stop(), [&] {
    try {
      return client.status_of(client.current_roles().tm).revision >= revision;
    } catch (const failure&) {
      return true;  // The next one starts from this record.
    }
  });
}

void log_removal(const replica_settings& replica) {
  spdlog::info("removed replica \"{}\"", replica.name);
}

}  // namespace hihooi::actors
