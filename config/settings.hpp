#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "config/database_url.hpp"

namespace hihooi::config {

using std::chrono::milliseconds;

struct address {
  std::string host;
  std::uint16_t port = 0;

  auto operator<=>(const address&) const = default;
};

/// `[listen]`
struct listen_settings {
  address sql{"127.0.0.1", 7432};
  address admin{"127.0.0.1", 7480};
  address cluster{"0.0.0.0", 7490};  ///< Opened only by a node of a cluster.
  std::filesystem::path socket_dir;  ///< Also listen on `.s.PGSQL.<port>` here, unless empty.
  std::filesystem::path tls_certificate;
  std::filesystem::path tls_key;
  std::size_t threads = 1;  ///< That serve SQL clients.
};

enum class host_method { password, trust, reject };

/// `[[host_rule]]`: the first rule that matches a client decides; with rules, no match refuses.
struct host_rule {
  std::string address = "all";  ///< `all`, `local` (the Unix socket), an address or a CIDR range.
  std::string user = "all";
  std::string database = "all";
  bool tls = false;  ///< Matches only encrypted connections.
  host_method method = host_method::password;
};

/// `[[user]]`: a login for a primary whose engine has none of its own.
struct user_settings {
  std::string name;
  std::string password;
};

/// `commit_ack`: what a commit's answer waits for.
struct commit_ack {
  enum class level { primary, log, replicas };
  level wait_for = level::log;
  std::size_t replicas = 0;

  bool operator==(const commit_ack&) const = default;
};

/// `[primary]`
struct primary_settings {
  database_url url;
  commit_ack ack;
  milliseconds commit_ack_timeout{10'000};
  std::string name = "original";  ///< What it is called as a replica, after another's promotion.
  std::string node;               ///< As for a replica.
};

/// `[[replica]]`
struct replica_settings {
  std::string name;
  database_url url;
  /// The node that runs its extractor, or empty for any. Only that node opens a database file.
  std::string node;
  bool is_lazy = false;  ///< It applies in bulk, and when a read needs it.
  /// What it holds, as rules of table_choice.hpp. With none it holds all.
  std::vector<std::string> tables;

  bool operator==(const replica_settings&) const = default;
};

/// `[pool]`
struct pool_settings {
  std::size_t size = 80;  ///< Client backends on each database.
  milliseconds wait_timeout{30'000};
};

/// `[limits]`
struct limit_settings {
  std::size_t clients = 10'000;
  std::size_t message_bytes = (std::size_t{1} << 30) - 1;
  std::size_t prepared_statements = 10'000;  ///< For each client.
  milliseconds login_timeout{60'000};
};

/// `[routing]`
struct routing_settings {
  std::size_t index_rows = 500'000;  ///< The most row keys that the freshness index holds.
  milliseconds snapshot_wait{20};    ///< How long a read-only snapshot waits for a replica.
  milliseconds rsi_pc_wait{5'000};
  bool row_sets = true;     ///< Whether a write outdates only its rows, or all of its table's.
  bool column_sets = true;  ///< The same for columns.
  bool reads_in_write_transactions = true;  ///< Whether those may go to a replica.
  milliseconds refresh_wait{100};           ///< How long a read waits for a lazy replica.
};

/// `[apply]`
struct apply_settings {
  std::size_t connections = 4;  ///< For each replica.
  std::size_t batch_transactions = 2'500;
  milliseconds delay{0};             ///< How long a commit waits before it is applied.
  milliseconds gather{25};           ///< How long commits may wait to share a batch.
  std::size_t lazy_backlog = 1'000;  ///< A lazy replica applies once this many commits wait,
  milliseconds lazy_idle{1'000};     ///< or once they have waited this long with no read on it.
};

/// `[buffer]`
struct buffer_settings {
  std::size_t memory_mb = 64;
  std::vector<std::string> servers;  ///< Each HOST:PORT or a socket's path. With none, our own.
};

/// `[archive]`
struct archive_settings {
  std::size_t max_mb = 10'240;          ///< Past this, it drops even what a replica still needs.
  milliseconds checkpoint_interval{0};  ///< 0 for none.
};

/// `[cluster]`
struct cluster_settings {
  std::string name = "hihooi";         ///< Tells this cluster's keys in etcd from another's.
  std::filesystem::path certificates;  ///< The folder that `hihooi certificates` fills.
  std::vector<std::string> etcd;       ///< URLs. With none, there is one TM and one controller.
  std::filesystem::path etcd_ca;       ///< These three are for https.
  std::filesystem::path etcd_certificate;
  std::filesystem::path etcd_key;
  milliseconds lease{3'000};
};

/// `[failover]`
struct failover_settings {
  bool automatic = false;
  milliseconds after{2'000};         ///< Of silence from the primary.
  bool accept_unreplicated = false;  ///< Whether it may leave behind what replicas do not hold.
  bool rebuild_old_primary = false;  ///< Whether one that returns is emptied and seeded unasked.
  milliseconds switchover_grace{5'000};  ///< For open transactions to end.
};

struct scaling_settings;

struct settings {
  std::filesystem::path data_dir = "hihooi-data";
  listen_settings listen;
  std::vector<host_rule> host_rules;
  std::vector<user_settings> users;
  primary_settings primary;
  std::vector<replica_settings> replicas;
  pool_settings pool;
  limit_settings limits;
  routing_settings routing;
  apply_settings apply;
  buffer_settings buffer;
  archive_settings archive;
  cluster_settings cluster;
  failover_settings failover;
  std::shared_ptr<const scaling_settings> scaling;  ///< Null without a `[scaling]` section.
};

}  // namespace hihooi::config
