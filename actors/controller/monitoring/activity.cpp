#include "actors/controller/monitoring/activity.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

namespace hihooi::actors {
namespace {

using nlohmann::json;
using routing::replica_state;

constexpr std::size_t most_fallbacks = 20;

double quantile_ms(const latency_histogram& latency, double share) {
  double rank = share * static_cast<double>(latency.count);
  double lower_us = 0;
  for (std::size_t i = 0; i < latency_bounds_us.size(); ++i) {
    const auto held = static_cast<double>(latency.buckets[i]);
    const auto upper_us = static_cast<double>(latency_bounds_us[i]);
    if (rank <= held) return (lower_us + ((upper_us - lower_us) * rank / held)) / 1000;
    rank -= held;
    lower_us = upper_us;
  }
  return lower_us / 1000;
}

void add_growth(latency_histogram& total, const latency_histogram& before,
                const latency_histogram& after) {
  for (std::size_t i = 0; i < total.buckets.size(); ++i) {
    total.buckets[i] += after.buckets[i] - before.buckets[i];
  }
  total.count += after.count - before.count;
}

double growth(const session_status& before, const session_status& after,
              std::map<std::string, std::uint64_t> session_status::* counts) {
  return static_cast<double>(sum_of(after.*counts) - sum_of(before.*counts));
}

struct state_note {
  std::string state;
  event_level level = event_level::info;
  std::string reason;
};

event_level level_of(replica_state state) {
  if (state == replica_state::failed) return event_level::error;
  const bool is_out = state == replica_state::down || state == replica_state::repairing;
  return is_out ? event_level::warning : event_level::info;
}

double rounded(double value) {
  return std::round(value * 1000) / 1000;
}

json latency_json(const std::optional<latency_summary>& latency) {
  if (!latency) return nullptr;
  return {{"p50", rounded(latency->p50_ms)}, {"p99", rounded(latency->p99_ms)}};
}

}  // namespace

std::optional<latency_summary> summarize(const latency_histogram& latency) {
  if (latency.count == 0) return std::nullopt;
  return latency_summary{quantile_ms(latency, 0.5), quantile_ms(latency, 0.99)};
}

void activity_history::add(const reading& latest, std::chrono::milliseconds now,
                           std::int64_t time_ms) {
  if (last_time_ && now <= *last_time_) return;
  const std::map<std::uint64_t, lane_report> earlier = std::exchange(last_, {});
  for (const auto& [node, lanes] : latest.lanes) {
    for (const lane_report& lane : lanes) last_[lane.id] = lane;
  }
  const std::optional<std::chrono::milliseconds> before_time = std::exchange(last_time_, now);
  if (!before_time) return;
  const std::chrono::milliseconds passed = now - *before_time;
  const double seconds = std::chrono::duration<double>{passed}.count();

  activity_sample sample{time_ms};
  latency_histogram read_latency;
  latency_histogram write_latency;
  const lane_report unborn;
  for (const auto& [id, after] : last_) {
    const auto known = earlier.find(id);
    // What an older lane did while it was out of sight belongs to no one sample.
    if (known == earlier.end() && std::cmp_greater(after.age_ms, passed.count())) continue;
    const lane_report& before = known == earlier.end() ? unborn : known->second;
    const double on_replicas = growth(before.counts, after.counts, &session_status::replica_reads);
    const double on_primary = growth(before.counts, after.counts, &session_status::primary_reads);
    sample.reads_on_replicas += on_replicas / seconds;
    sample.reads += (on_replicas + on_primary) / seconds;
    sample.writes += static_cast<double>(after.counts.writes - before.counts.writes) / seconds;
    add_growth(read_latency, before.read_latency, after.read_latency);
    add_growth(write_latency, before.write_latency, after.write_latency);
  }
  sample.read_latency = summarize(read_latency);
  sample.write_latency = summarize(write_latency);
  for (const auto& [name, lag] : latest.lags) sample.lag[name] = lag.commits;
  samples_.push_back(std::move(sample));
  if (samples_.size() > most_samples) samples_.pop_front();
}

std::vector<event> state_watch::see(const cluster_report& latest) {
  std::vector<event> events;
  std::map<std::string, std::string> states;
  const auto note = [&](const std::string& title, const state_note& now) {
    states[title] = now.state;
    const bool is_news = states_ ? (*states_)[title] != now.state : now.level != event_level::info;
    if (!is_news) return;
    events.push_back({.level = now.level,
                      .message = fmt::format("{} is {}{}{}", title, now.state,
                                             now.reason.empty() ? "" : ": ", now.reason)});
  };
  for (const std::string& name : latest.running.record.nodes) {
    const bool is_up = std::ranges::count(latest.running.nodes, name, &node_record::name) > 0;
    note(fmt::format("node \"{}\"", name),
         is_up ? state_note{"up"} : state_note{"down", event_level::warning});
  }
  for (const replica_report& replica : latest.replicas) {
    const std::string title = fmt::format("replica \"{}\"", replica.record.name());
    const replica_status& status = replica.status;
    if (!replica.starting) {
      note(title, {std::string{name_of(status.state)}, level_of(status.state), status.reason});
    } else if (states_) {
      states[title] = (*states_)[title];
    }
  }
  states_ = std::move(states);
  return events;
}

std::vector<fallback> merged_fallbacks(const node_lanes& lanes) {
  std::map<std::pair<std::string_view, std::string_view>, fallback> sums;
  for (const auto& [node, reports] : lanes) {
    for (const lane_report& lane : reports) {
      for (const fallback& each : lane.fallbacks) {
        const auto [sum, is_new] = sums.try_emplace({each.statement, each.reason}, each);
        if (!is_new) sum->second.reads += each.reads;
      }
    }
  }
  std::vector<fallback> merged;
  merged.reserve(sums.size());
  for (auto& [key, sum] : sums) merged.push_back(std::move(sum));
  std::ranges::stable_sort(merged, std::greater{}, &fallback::reads);
  merged.resize(std::min(merged.size(), most_fallbacks));
  return merged;
}

json activity_json(const std::deque<activity_sample>& samples, const std::vector<event>& events,
                   const std::vector<fallback>& fallbacks) {
  constexpr std::array level_names{"info", "warning", "error"};
  json document{
      {"samples", json::array()}, {"events", json::array()}, {"fallbacks", json::array()}};
  for (const activity_sample& sample : samples) {
    document["samples"].push_back({{"time_ms", sample.time_ms},
                                   {"reads", rounded(sample.reads)},
                                   {"reads_on_replicas", rounded(sample.reads_on_replicas)},
                                   {"writes", rounded(sample.writes)},
                                   {"read_ms", latency_json(sample.read_latency)},
                                   {"write_ms", latency_json(sample.write_latency)},
                                   {"lag", sample.lag}});
  }
  for (const event& each : events) {
    document["events"].push_back({{"time_ms", each.time_ms},
                                  {"level", level_names.at(number(each.level))},
                                  {"message", each.message}});
  }
  for (const fallback& each : fallbacks) {
    document["fallbacks"].push_back({{"statement", each.statement},
                                     {"reads", each.reads},
                                     {"reason", each.reason},
                                     {"advice", each.advice}});
  }
  return document;
}

}  // namespace hihooi::actors
