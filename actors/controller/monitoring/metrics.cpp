#include "actors/controller/monitoring/metrics.hpp"

#include "actors/controller/monitoring/exposition.hpp"

namespace hihooi::actors {
namespace {

using routing::replica_state;

/// By node, the sum of its lanes.
using node_traffic = std::map<std::string, lane_report>;

node_traffic sums_of(const node_lanes& nodes) {
  node_traffic sums;
  for (const auto& [node, lanes] : nodes) {
    for (const lane_report& lane : lanes) {
      add(sums[node].counts, lane.counts);
      add(sums[node].read_latency, lane.read_latency);
      add(sums[node].write_latency, lane.write_latency);
    }
  }
  return sums;
}

std::uint64_t count_in(const std::map<std::string, std::uint64_t>& counts, std::string_view name) {
  const auto found = counts.find(std::string{name});
  return found == counts.end() ? 0 : found->second;
}

/// Those of 1, 2 and 5 times a power of ten, from 50 µs, keep the series few.
bool is_exposed(std::uint64_t bound_us) {
  if (bound_us < 50) return false;
  while (bound_us % 10 == 0) bound_us /= 10;
  return bound_us == 1 || bound_us == 2 || bound_us == 5;
}

double seconds_of(std::uint64_t microseconds) {
  return static_cast<double>(microseconds) / 1e6;
}

void add_histogram(exposition& out, std::string_view node, std::string_view kind,
                   const latency_histogram& latency) {
  const auto add_bucket = [&](std::string_view bound, std::uint64_t count) {
    out.add({{"node", node}, {"kind", kind}, {"le", bound}}, count, "_bucket");
  };
  std::uint64_t so_far = 0;
  for (std::size_t i = 0; i < latency_bounds_us.size(); ++i) {
    so_far += latency.buckets[i];
    if (is_exposed(latency_bounds_us[i])) {
      add_bucket(fmt::to_string(seconds_of(latency_bounds_us[i])), so_far);
    }
  }
  add_bucket("+Inf", latency.count);
  out.add({{"node", node}, {"kind", kind}}, seconds_of(latency.sum_us), "_sum");
  out.add({{"node", node}, {"kind", kind}}, latency.count, "_count");
}

void add_statements(exposition& out, const node_traffic& nodes, const cluster_record& record) {
  out.open("counter", "writes_total", "Statements that may write.");
  for (const auto& [node, sum] : nodes) out.add({{"node", node}}, sum.counts.writes);
  out.open("counter", "reads_total", "Reads, by where they ran.");
  for (const auto& [node, sum] : nodes) {
    out.add({{"node", node}, {"place", "replica"}}, sum_of(sum.counts.replica_reads));
    out.add({{"node", node}, {"place", "primary"}}, sum_of(sum.counts.primary_reads));
  }
  out.open("counter", "replica_reads_total", "Reads that each present replica has served.");
  for (const auto& [node, sum] : nodes) {
    for (const member& replica : record.replicas) {
      const std::string& name = replica.settings.name;
      out.add({{"node", node}, {"replica", name}}, count_in(sum.counts.replica_reads, name));
    }
  }
  out.open("counter", "primary_reads_total", "Reads that ran on the primary, by the reason.");
  for (const auto& [node, sum] : nodes) {
    for (std::size_t i = number(route_reason::primary_only); i < route_reason_count; ++i) {
      const std::string_view reason = name_of(static_cast<route_reason>(i));
      out.add({{"node", node}, {"reason", reason}}, count_in(sum.counts.primary_reads, reason));
    }
  }
  out.open("histogram", "request_duration_seconds",
           "From a request's arrival until its answer is complete. A commit is a write.");
  for (const auto& [node, sum] : nodes) {
    add_histogram(out, node, "read", sum.read_latency);
    add_histogram(out, node, "write", sum.write_latency);
  }
}

void add_connections(exposition& out, const node_traffic& nodes) {
  out.open("gauge", "clients", "Clients that are logged in.");
  for (const auto& [node, sum] : nodes) out.add({{"node", node}}, sum.counts.clients);
  out.open("gauge", "backends", "Connections that are open for clients on each database.");
  for (const auto& [node, sum] : nodes) {
    for (const auto& [database, count] : sum.counts.backends) {
      out.add({{"node", node}, {"database", database}}, count);
    }
  }
}

/// A gauge with one sample and no labels, if its value is known.
void add_gauge(exposition& out, std::string_view name, std::string_view help, auto value,
               bool is_known = true) {
  out.open("gauge", name, help);
  if (is_known) out.add({}, value);
}

void add_capture(exposition& out, const cluster_report& cluster) {
  const tm_status& tm = cluster.tm;
  const bool has_tm = tm.revision > 0;
  add_gauge(out, "capture_up", "1 while the primary's commits are being captured.", tm.capturing);
  add_gauge(out, "tsid", "The last commit captured. TSIDs count commits.", number(tm.head),
            has_tm && (tm.capturing || tm.head != tsid{}));
  add_gauge(out, "commits_in_flight", "Commits that are marked, and not yet captured.",
            tm.committing, has_tm);
  add_gauge(out, "primary_silence_seconds", "Since the primary last answered the TM.",
            seconds_of(tm.primary_silent_ms * 1000), has_tm);
  add_gauge(out, "handover_in_progress", "1 while a replica is being promoted.",
            cluster.running.record.handover.stage != handover_stage::none);
}

void add_archive(exposition& out, const std::optional<archive_status>& answer) {
  const bool is_up = answer.has_value();
  const archive_status archive = answer.value_or(archive_status{});
  add_gauge(out, "archive_up", "1 if the archiver answers.", is_up);
  add_gauge(out, "archive_alarm", "1 while status shows an alarm of the archive.",
            !archive.alarm.empty(), is_up);
  add_gauge(out, "archive_size_bytes", "The size of the archive.", archive.bytes, is_up);
  add_gauge(out, "archive_last_tsid", "The archive's last commit.", number(archive.last), is_up);
  add_gauge(out, "archive_trimmed_tsid", "The archive holds the commits after this one.",
            number(archive.trimmed), is_up);
}

void add_replicas(exposition& out, const reading& now) {
  using enum replica_state;
  out.open("gauge", "replica_state", "1 for the state that the replica is in, and 0 for others.");
  for (const replica_report& replica : now.cluster.replicas) {
    for (const replica_state state : {seeding, serving, paused, repairing, down, failed}) {
      out.add({{"replica", replica.record.name()}, {"state", name_of(state)}},
              replica.status.state == state);
    }
  }
  out.open("gauge", "replica_applied_tsid", "The last commit that the replica has applied.");
  for (const replica_report& replica : now.cluster.replicas) {
    const std::string& name = replica.record.name();
    if (now.lags.contains(name)) out.add({{"replica", name}}, number(replica.status.applied));
  }
  out.open("gauge", "replica_lag_commits", "Captured commits that the replica lacks.");
  for (const auto& [name, lag] : now.lags) out.add({{"replica", name}}, lag.commits);
  out.open("gauge", "replica_lag_seconds", "The age of the oldest commit that the replica lacks.");
  for (const auto& [name, lag] : now.lags) out.add({{"replica", name}}, lag.seconds);
}

void add_seeding(exposition& out, const std::vector<replica_report>& replicas) {
  const auto add_family = [&](std::string_view name, std::string_view help, auto value_of) {
    out.open("gauge", name, help);
    for (const replica_report& replica : replicas) {
      const seeding_progress& seeding = replica.record.seeding;
      if (seeding.copy.step.empty() || takes_reads(replica.status.state)) continue;
      out.add({{"replica", replica.record.name()}}, value_of(seeding));
    }
  };
  add_family("seeding_done_bytes", "What has been copied to a replica that is being seeded.",
             [](const seeding_progress& seeding) { return seeding.copy.bytes_done; });
  add_family("seeding_estimated_bytes", "What is to be copied in all, or 0 if that is unknown.",
             [](const seeding_progress& seeding) { return seeding.copy.bytes_total; });
  add_family("seeding_remaining_seconds", "Until the replica serves, or 0 if that is unknown.",
             [](const seeding_progress& seeding) { return seeding.seconds_to_serve; });
}

void add_nodes(exposition& out, const roles& running) {
  out.open("gauge", "node_up", "1 if the controller has a link to the node, or is on it.");
  for (const node_record& node : running.nodes) out.add({{"node", node.name}}, 1);
  for (const std::string& name : running.record.nodes) {
    if (std::ranges::count(running.nodes, name, &node_record::name) == 0) {
      out.add({{"node", name}}, 0);
    }
  }
  out.open("gauge", "node_role", "For each role that the node offers, 1 if it runs there.");
  for (const node_record& node : running.nodes) {
    for (const std::string& role : node.offers) {
      out.add({{"node", node.name}, {"role", role}}, std::ranges::count(node.runs, role));
    }
  }
  out.open("gauge", "node_troubles", "How many troubles status shows for the node.");
  for (const node_record& node : running.nodes)
    out.add({{"node", node.name}}, node.troubles.size());
}

}  // namespace

std::string metrics_of(const reading& now) {
  exposition out;
  out.open("gauge", "build_info", "Always 1, with the version that every node runs.");
  out.add({{"version", HIHOOI_VERSION}}, 1);
  const node_traffic traffic = sums_of(now.lanes);
  add_statements(out, traffic, now.cluster.running.record);
  add_connections(out, traffic);
  add_capture(out, now.cluster);
  add_archive(out, now.cluster.archive);
  add_replicas(out, now);
  add_seeding(out, now.cluster.replicas);
  add_nodes(out, now.cluster.running);
  return out.text();
}

}  // namespace hihooi::actors
