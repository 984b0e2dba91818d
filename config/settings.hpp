#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "config/database_url.hpp"

namespace hihooi::config {

using std::chrono::milliseconds;

struct address {
  std::string host;
  std::uint16_t port = 0;
};

/// `[listen]`
struct listen_settings {
  address sql{"127.0.0.1", 7432};
  address admin{"127.0.0.1", 7480};
  std::filesystem::path socket_dir;  ///< Also listen on `.s.PGSQL.<port>` here, unless empty.
  std::filesystem::path tls_certificate;
  std::filesystem::path tls_key;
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

/// `commit_ack`: what a commit's answer waits for.
struct commit_ack {
  enum class level { primary, log, replicas };
  level wait_for = level::log;
  std::size_t replicas = 0;
};

/// `[primary]`
struct primary_settings {
  database_url url;
  commit_ack ack;
  milliseconds commit_ack_timeout{10'000};
};

/// `[[replica]]`
struct replica_settings {
  std::string name;
  database_url url;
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
};

/// `[apply]`
struct apply_settings {
  std::size_t connections = 4;  ///< For each replica.
  std::size_t batch_transactions = 1'000;
};

/// `[buffer]`
struct buffer_settings {
  std::size_t memory_mb = 64;
};

struct settings {
  std::filesystem::path data_dir = "hihooi-data";
  listen_settings listen;
  std::vector<host_rule> host_rules;
  primary_settings primary;
  std::vector<replica_settings> replicas;
  pool_settings pool;
  limit_settings limits;
  routing_settings routing;
  apply_settings apply;
  buffer_settings buffer;
};

}  // namespace hihooi::config
