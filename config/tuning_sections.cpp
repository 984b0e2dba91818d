#include <utility>

#include "config/sections.hpp"
#include "config/values.hpp"

namespace hihooi::config {
namespace {

constexpr milliseconds longest_apply_delay{1'000};

void read_pool(const section& root, std::size_t threads, pool_settings& pool) {
  const auto from = root.child("pool", {"size", "wait_timeout"});
  if (!from) return;
  from->read("size", pool.size, 1, 10'000);
  from->read("wait_timeout", pool.wait_timeout, shortest_timeout);
  if (pool.size < threads) {
    throw from->mistake("size", "the pool has fewer connections than listen.threads",
                        "Each thread has its own part of the pool.",
                        "Raise size, or lower threads.");
  }
}

void read_limits(const section& root, limit_settings& limits) {
  const auto from =
      root.child("limits", {"clients", "message_bytes", "prepared_statements", "login_timeout"});
  if (!from) return;
  from->read("clients", limits.clients, 1, 1'000'000);
  from->read("message_bytes", limits.message_bytes, 1024, limit_settings{}.message_bytes);
  from->read("prepared_statements", limits.prepared_statements, 1, 1'000'000);
  from->read("login_timeout", limits.login_timeout, shortest_timeout);
}

void read_routing(const section& root, routing_settings& routing) {
  const auto from =
      root.child("routing", {"index_rows", "snapshot_wait", "rsi_pc_wait", "refresh_wait",
                             "row_sets", "column_sets", "reads_in_write_transactions"});
  if (!from) return;
  from->read("index_rows", routing.index_rows, 1, 1'000'000'000);
  from->read("snapshot_wait", routing.snapshot_wait, milliseconds{0});
  from->read("rsi_pc_wait", routing.rsi_pc_wait, milliseconds{0});
  from->read("refresh_wait", routing.refresh_wait, milliseconds{0});
  from->read("row_sets", routing.row_sets);
  from->read("column_sets", routing.column_sets);
  from->read("reads_in_write_transactions", routing.reads_in_write_transactions);
}

void read_apply(const section& root, apply_settings& apply) {
  const auto from = root.child("apply", {"connections", "batch_transactions", "delay", "gather",
                                         "lazy_backlog", "lazy_idle"});
  if (!from) return;
  from->read("connections", apply.connections, 1, 64);
  from->read("batch_transactions", apply.batch_transactions, 1, 1'000'000);
  from->read("lazy_backlog", apply.lazy_backlog, 1, 1'000'000);
  from->read("lazy_idle", apply.lazy_idle, shortest_timeout);
  for (const auto& [key, wait] :
       {std::pair{"delay", &apply.delay}, std::pair{"gather", &apply.gather}}) {
    from->read(key, *wait, milliseconds{0});
    if (*wait <= longest_apply_delay) continue;
    throw from->wrong_value(key, "at most 1s", "Replicas would stay as far behind.");
  }
}

void read_buffer(const section& root, buffer_settings& buffer) {
  const auto from = root.child("buffer", {"memory_mb", "servers"});
  if (!from) return;
  from->read("servers", buffer.servers);
  for (const std::string& server : buffer.servers) {
    if (server.starts_with('/') || parse_address(server)) continue;
    throw from->wrong_value("servers", "a list of HOST:PORT or of sockets' absolute paths");
  }
  from->read("memory_mb", buffer.memory_mb, 8, 1'000'000);
}

void read_archive(const section& root, archive_settings& archive) {
  const auto from = root.child("archive", {"max_mb", "checkpoint_interval"});
  if (!from) return;
  from->read("max_mb", archive.max_mb, 32, 1'000'000'000);
  from->read("checkpoint_interval", archive.checkpoint_interval, milliseconds{0});
}

}  // namespace

void read_tuning(const section& root, settings& all) {
  read_pool(root, all.listen.threads, all.pool);
  read_limits(root, all.limits);
  read_routing(root, all.routing);
  read_apply(root, all.apply);
  read_buffer(root, all.buffer);
  read_archive(root, all.archive);
}

}  // namespace hihooi::config
