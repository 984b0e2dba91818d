#include "engines/mariadb/binlog/binlog.hpp"

#include <fmt/format.h>

#include "engines/engine.hpp"
#include "engines/mariadb/binlog/binlog_bytes.hpp"

namespace hihooi::engines::mariadb {
namespace {

/// A file ends only between transactions, so a large one takes it far past `max_binlog_size`.
constexpr int offset_bits = 40;
constexpr std::uint64_t first_offset = 4;
constexpr std::size_t checksum_bytes = 4;

/// The server ends an earlier feed that gave the same.
constexpr unsigned feed_server_id = 0x6869'686F;

}  // namespace

log_place log_place::in_file(std::string_view name, std::string_view offset) {
  return {number_in(name.substr(name.rfind('.') + 1)), number_in(offset)};
}

log_place log_place::at(source_position position, std::uint64_t shift) {
  const std::uint64_t bits = number(position) - shift;
  return {bits >> offset_bits, bits & ((std::uint64_t{1} << offset_bits) - 1)};
}

source_position log_place::position(std::uint64_t shift) const {
  return source_position{(file << offset_bits) + offset + shift};
}

log_place log_end(connection& server) {
  const std::vector<fields> status = server.run("SHOW MASTER STATUS");
  if (status.empty()) throw failure(fmt::format("{} has no binlog", server.place()));
  return log_place::in_file(status[0].at(0), status[0].at(1));
}

std::string file_holding(connection& server, log_place& place) {
  for (const fields& file : server.run("SHOW BINARY LOGS")) {
    const log_place end = log_place::in_file(file.at(0), file.at(1));
    if (end.file != place.file || end.offset < place.offset) continue;
    if (place.offset <= UINT32_MAX) return file[0];
    // A feed cannot start so far in. But the transaction that ends there is its file's last.
    place = {place.file + 1, first_offset};
  }
  return {};
}

binlog_feed::binlog_feed(const config::database_url& url, const std::string& file, log_place start,
                         const std::stop_token& stop)
    : server_(url, stop), dump_(nullptr, &mariadb_rpl_close), place_(start) {
  has_checksums_ =
      server_.text("SELECT @master_binlog_checksum := @@global.binlog_checksum") != "NONE";
  // Heartbeats, in nanoseconds, let the server notice that we have gone.
  server_.run("SET @mariadb_slave_capability = 4, @master_heartbeat_period = 1000000000");
  dump_.reset(mariadb_rpl_init(server_.handle()));
  if (!dump_) server_.raise();
  mariadb_rpl_optionsv(dump_.get(), MARIADB_RPL_FILENAME, file.c_str(), file.size());
  mariadb_rpl_optionsv(dump_.get(), MARIADB_RPL_START, static_cast<unsigned long>(start.offset));
  mariadb_rpl_optionsv(dump_.get(), MARIADB_RPL_SERVER_ID, feed_server_id);
  if (mariadb_rpl_open(dump_.get()) != 0) server_.raise();
}

// The library's own decoding of events drops the part of a table's description that rows need.
log_event binlog_feed::next() {
  MYSQL* handle = server_.handle();
  const unsigned long size = mysql_net_read_packet(handle);
  if (size == packet_error) server_.raise();
  event_reader in{{reinterpret_cast<const char*>(handle->net.read_pos), size}};
  if (in.little(1) != 0) throw unreachable(fmt::format("{} has ended its binlog", server_.place()));
  log_event event{.time_s = in.little(4)};
  event.type = static_cast<int>(in.little(1));
  in.bytes(8);  // The server's id, and the event's size.
  const std::uint64_t end = in.little(4);
  in.bytes(2);
  if (event.type == FORMAT_DESCRIPTION_EVENT && in.rest().size() > checksum_bytes) {
    has_checksums_ = in.rest()[in.rest().size() - checksum_bytes - 1] != 0;
  }
  event.body = in.bytes(in.rest().size() - (has_checksums_ ? checksum_bytes : 0));

  if (event.type == ROTATE_EVENT) {
    event_reader rotation{event.body};
    const std::string offset = std::to_string(rotation.little(8));
    place_ = log_place::in_file(rotation.rest(), offset);
  } else if (end != 0 && event.type != HEARTBEAT_LOG_EVENT) {
    // An event gives only the low 32 bits of its end.
    place_.offset += static_cast<std::uint32_t>(end - place_.offset);
  }
  return event;
}

}  // namespace hihooi::engines::mariadb
