#include "config/changes.hpp"

#include <algorithm>
#include <functional>
#include <tuple>

#include "config/capture.hpp"
#include "config/diversity.hpp"
#include "config/scaling_settings.hpp"

namespace hihooi::config {
namespace {

// The bindings stop compiling when a struct gains a field.
auto fields_of(const host_rule& rule) {
  const auto& [address, user, database, tls, method] = rule;
  return std::tie(address, user, database, tls, method);
}

auto fields_of(const user_settings& user) {
  const auto& [name, password] = user;
  return std::tie(name, password);
}

auto fields_of(const schedule_window& window) {
  const auto& [days, from, to, replicas] = window;
  return std::tie(days, from, to, replicas);
}

template <class Value>
bool is_same(const Value& one, const Value& other) {
  if constexpr (requires { fields_of(one.front()); }) {
    const auto fields = [](const auto& entry) { return fields_of(entry); };
    return std::ranges::equal(one, other, {}, fields, fields);
  } else {
    return one == other;
  }
}

auto plain_fields_of(const scaling_settings& scaling) {
  const auto& [minimum, maximum, interval, add_cooldown, remove_cooldown, dry_run, load, latency,
               schedule, provisioner, spares, commands] = scaling;
  const auto& [create, destroy, folder, timeout] = commands;
  return std::tie(minimum, maximum, interval, add_cooldown, remove_cooldown, dry_run, load, latency,
                  provisioner, spares, create, destroy, folder, timeout);
}

bool is_same(const std::shared_ptr<const scaling_settings>& one,
             const std::shared_ptr<const scaling_settings>& other) {
  if (!one || !other) return one == other;
  return plain_fields_of(*one) == plain_fields_of(*other) &&
         is_same(one->schedule, other->schedule);
}

struct key {
  std::string name;
  std::function<bool(const configuration&, const configuration&)> differs;
  /// Null if it needs a restart.
  std::function<void(configuration& target, const configuration& source)> take;
  std::vector<std::string> parts;  ///< The keys inside it, if it is a whole section.
};

template <class... Members>
key live(std::string name, Members... path) {
  return {std::move(name),
          [=](const configuration& one, const configuration& other) {
            return !is_same((one.*....*path), (other.*....*path));
          },
          [=](configuration& target, const configuration& source) {
            (target.*....*path) = (source.*....*path);
          }};
}

template <class... Members>
key fixed(std::string name, Members... path) {
  key made = live(std::move(name), path...);
  made.take = nullptr;
  return made;
}

/// The primary's URL holds several keys.
template <class Part>
key fixed_in_url(std::string name, Part part) {
  return {std::move(name), [=](const configuration& one, const configuration& other) {
            return part(one.values.primary.url) != part(other.values.primary.url);
          }};
}

bool has_other_diversity(const settings& one, const settings& other) {
  const auto twin_of = [](const settings& all) {
    const bool has_twin =
        !all.replicas.empty() && is_twin(all.primary.url, all.replicas.back().name);
    return has_twin ? all.replicas.back() : replica_settings{};
  };
  return diversity_of(one.primary.url) != diversity_of(other.primary.url) ||
         twin_of(one) != twin_of(other);
}

key whole(key section, std::vector<std::string> parts) {
  section.parts = std::move(parts);
  return section;
}

std::vector<key> all_keys() {
  constexpr auto all = &configuration::values;
  constexpr auto listen = &settings::listen;
  constexpr auto primary = &settings::primary;
  constexpr auto limits = &settings::limits;
  constexpr auto routing = &settings::routing;
  constexpr auto apply = &settings::apply;
  constexpr auto archive = &settings::archive;
  constexpr auto cluster = &settings::cluster;
  constexpr auto failover = &settings::failover;
  return {
      fixed("data_dir", all, &settings::data_dir),
      fixed("listen.sql", all, listen, &listen_settings::sql),
      fixed("listen.admin", all, listen, &listen_settings::admin),
      fixed("listen.cluster", all, listen, &listen_settings::cluster),
      fixed("listen.socket_dir", all, listen, &listen_settings::socket_dir),
      fixed("listen.threads", all, listen, &listen_settings::threads),
      live("listen.tls_certificate", all, listen, &listen_settings::tls_certificate),
      live("listen.tls_key", all, listen, &listen_settings::tls_key),
      fixed_in_url("primary.url", [](const database_url& url) { return captured_like(url, {}); }),
      fixed_in_url("primary.capture", captures_statements),
      whole(fixed_in_url("function", declared_functions), {"name", "reads", "writes"}),
      fixed_in_url("primary.unrepeatable", unrepeatable_choice),
      whole({"diversity",
             [](const configuration& one, const configuration& other) {
               return has_other_diversity(one.values, other.values);
             }},
            {"url", "regime", "unchecked", "when_down", "timeout", "trust_after", "sample_every",
             "check_interval"}),
      fixed("primary.name", all, primary, &primary_settings::name),
      fixed("primary.node", all, primary, &primary_settings::node),
      live("primary.commit_ack", all, primary, &primary_settings::ack),
      live("primary.commit_ack_timeout", all, primary, &primary_settings::commit_ack_timeout),
      whole(live("replica", all, &settings::replicas), {"name", "url", "node", "apply", "tables"}),
      whole(live("host_rule", all, &settings::host_rules),
            {"address", "user", "database", "tls", "method"}),
      whole(live("user", all, &settings::users), {"name", "password"}),
      live("pool.size", all, &settings::pool, &pool_settings::size),
      live("pool.wait_timeout", all, &settings::pool, &pool_settings::wait_timeout),
      live("limits.clients", all, limits, &limit_settings::clients),
      live("limits.message_bytes", all, limits, &limit_settings::message_bytes),
      live("limits.prepared_statements", all, limits, &limit_settings::prepared_statements),
      live("limits.login_timeout", all, limits, &limit_settings::login_timeout),
      fixed("routing.index_rows", all, routing, &routing_settings::index_rows),
      live("routing.snapshot_wait", all, routing, &routing_settings::snapshot_wait),
      live("routing.rsi_pc_wait", all, routing, &routing_settings::rsi_pc_wait),
      live("routing.refresh_wait", all, routing, &routing_settings::refresh_wait),
      live("routing.row_sets", all, routing, &routing_settings::row_sets),
      live("routing.column_sets", all, routing, &routing_settings::column_sets),
      live("routing.reads_in_write_transactions", all, routing,
           &routing_settings::reads_in_write_transactions),
      live("apply.connections", all, apply, &apply_settings::connections),
      live("apply.batch_transactions", all, apply, &apply_settings::batch_transactions),
      live("apply.gather", all, apply, &apply_settings::gather),
      live("apply.delay", all, apply, &apply_settings::delay),
      live("apply.lazy_backlog", all, apply, &apply_settings::lazy_backlog),
      live("apply.lazy_idle", all, apply, &apply_settings::lazy_idle),
      fixed("buffer.memory_mb", all, &settings::buffer, &buffer_settings::memory_mb),
      fixed("buffer.servers", all, &settings::buffer, &buffer_settings::servers),
      live("archive.max_mb", all, archive, &archive_settings::max_mb),
      live("archive.checkpoint_interval", all, archive, &archive_settings::checkpoint_interval),
      fixed("cluster.name", all, cluster, &cluster_settings::name),
      fixed("cluster.etcd", all, cluster, &cluster_settings::etcd),
      fixed("cluster.lease", all, cluster, &cluster_settings::lease),
      live("cluster.certificates", all, cluster, &cluster_settings::certificates),
      live("cluster.etcd_ca", all, cluster, &cluster_settings::etcd_ca),
      live("cluster.etcd_certificate", all, cluster, &cluster_settings::etcd_certificate),
      live("cluster.etcd_key", all, cluster, &cluster_settings::etcd_key),
      live("failover.automatic", all, failover, &failover_settings::automatic),
      live("failover.after", all, failover, &failover_settings::after),
      live("failover.accept_unreplicated", all, failover, &failover_settings::accept_unreplicated),
      live("failover.rebuild_old_primary", all, failover, &failover_settings::rebuild_old_primary),
      live("failover.switchover_grace", all, failover, &failover_settings::switchover_grace),
      whole(live("scaling", all, &settings::scaling),
            {"minimum", "maximum", "interval", "add_cooldown", "remove_cooldown", "dry_run",
             "target_load", "target_latency", "provisioner", "create", "destroy", "command_timeout",
             "schedule.days", "schedule.from", "schedule.to", "schedule.replicas", "spare.name",
             "spare.url", "spare.node"}),
      live("log.format", &configuration::log, &log_settings::format),
      live("log.level", &configuration::log, &log_settings::level),
  };
}

/// The file's replicas are meant for the primary that the file has.
bool has_other_primary(const settings& running, const settings& read, const std::string& present) {
  const auto entry_in = [&](const settings& all) {
    return std::ranges::find(all.replicas, present, &replica_settings::name);
  };
  if (entry_in(running) != running.replicas.end() && entry_in(read) != read.replicas.end() &&
      *entry_in(running) != *entry_in(read)) {
    return true;
  }
  const primary_settings& one = running.primary;
  const primary_settings& other = read.primary;
  return one.name != other.name || one.url.scheme != other.url.scheme ||
         place_of(one.url) != place_of(other.url);
}

/// Keys whose new values make sense only with another that needs a restart.
std::vector<std::string> held_back(const settings& running, const settings& read,
                                   const std::string& present_primary) {
  std::vector<std::string> names;
  if (read.pool.size < running.listen.threads) names.emplace_back("pool.size");
  if (has_other_primary(running, read, present_primary) || has_other_diversity(running, read)) {
    names.emplace_back("replica");
    if (read.primary.ack.replicas > running.primary.ack.replicas) {
      names.emplace_back("primary.commit_ack");
    }
  }
  return names;
}

}  // namespace

revision revise(const configuration& running, const configuration& read,
                const std::string& present_primary) {
  const std::vector<std::string> held = held_back(running.values, read.values, present_primary);
  revision result{running};
  result.in_force.file = read.file;
  result.in_force.lines = read.lines;
  for (const key& each : all_keys()) {
    if (!each.differs(running, read)) continue;
    const bool is_live = each.take && std::ranges::count(held, each.name) == 0;
    if (is_live) each.take(result.in_force, read);
    (is_live ? result.applied : result.needs_restart).push_back(each.name);
  }
  return result;
}

std::vector<std::string> classified_keys() {
  std::vector<std::string> names;
  for (const key& each : all_keys()) {
    if (each.parts.empty()) names.push_back(each.name);
    for (const std::string& part : each.parts) names.push_back(each.name + "." + part);
  }
  return names;
}

}  // namespace hihooi::config
