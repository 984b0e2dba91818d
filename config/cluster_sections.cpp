#include <algorithm>

#include "config/sections.hpp"
#include "config/values.hpp"

namespace hihooi::config {
namespace {

using namespace std::chrono_literals;

/// etcd grants none shorter, with its default election timeout.
constexpr milliseconds shortest_lease = 2s;

/// The TM hears from an idle primary once a second.
constexpr milliseconds shortest_silence = 2s;

bool is_etcd_url(std::string_view url) {
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (url.starts_with(scheme)) return parse_address(url.substr(scheme.size())).has_value();
  }
  return false;
}

}  // namespace

void read_cluster(const section& root, cluster_settings& cluster) {
  const auto from = root.child("cluster", {"name", "certificates", "etcd", "etcd_ca",
                                           "etcd_certificate", "etcd_key", "lease"});
  if (!from) return;
  from->read_name("name", cluster.name);
  from->read("certificates", cluster.certificates);
  from->read("etcd", cluster.etcd);
  if (!std::ranges::all_of(cluster.etcd, is_etcd_url)) {
    throw from->mistake("etcd", "each of etcd's URLs must be http://HOST:PORT or https://HOST:PORT",
                        {}, R"(Write it like ["http://10.0.0.1:2379", "http://10.0.0.2:2379"].)");
  }
  from->read("etcd_ca", cluster.etcd_ca);
  from->read("etcd_certificate", cluster.etcd_certificate);
  from->read("etcd_key", cluster.etcd_key);
  if (from->has("etcd_certificate")) from->require("etcd_key", "etcd-client.key");
  if (from->has("etcd_key")) from->require("etcd_certificate", "etcd-client.crt");
  from->read("lease", cluster.lease, shortest_lease);
}

void read_failover(const section& root, failover_settings& failover) {
  const auto from = root.child("failover", {"automatic", "after", "accept_unreplicated",
                                            "rebuild_old_primary", "switchover_grace"});
  if (!from) return;
  from->read("automatic", failover.automatic);
  from->read("after", failover.after, shortest_silence);
  from->read("accept_unreplicated", failover.accept_unreplicated);
  from->read("rebuild_old_primary", failover.rebuild_old_primary);
  from->read("switchover_grace", failover.switchover_grace, milliseconds{0});
}

}  // namespace hihooi::config
