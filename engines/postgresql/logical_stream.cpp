#include "engines/postgresql/logical_stream.hpp"

#include <poll.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "engines/postgresql/capture_start.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/statements/journal_setup.hpp"
#include "engines/postgresql/stream_decoder.hpp"
#include "engines/postgresql/survey.hpp"

namespace hihooi::engines::postgresql {
namespace {

using std::chrono::milliseconds;
using std::chrono::steady_clock;

constexpr std::size_t poll_bytes = 4 * buffer::part_target_bytes;

// A recovery that capture has not seen yet must have reached the archive's position. Otherwise the
// server is an older copy, whose WAL has other contents under the same LSNs.
constexpr std::string_view gap_query = R"(
  SELECT history, wal_status, confirmed_flush_lsn,
         least(pg_current_wal_flush_lsn(), nullif(pg_last_wal_replay_lsn(), recovered_to))
  FROM hihooi.cluster LEFT JOIN pg_replication_slots
    ON slot_name = '{}' AND plugin = 'pgoutput' AND database = current_database()
   AND NOT two_phase)";

bool has_users_rows(const captured& part) {
  return std::ranges::any_of(part.content.tables, [](const buffer::table_layout& table) {
    return table.schema != "hihooi";
  });
}

/// It holds the leader's lock on the connection that streams, so that neither outlives the other.
class logical_stream final : public change_stream {
 public:
  logical_stream(const config::database_url& url, const resume_point& archived,
                 std::shared_ptr<schema_commits> seen, std::stop_token stop)
      : server_(url, "capture", std::move(stop), protocol::replication), seen_(std::move(seen)) {
    lead_and_install(server_);
    statements::remove_journal(server_);
    slot_ = slot_name(server_);
    offset_ = log_offset::of(server_);
    if (const std::optional<std::string> gap = find_gap(archived)) {
      spdlog::info("capture starts a new history once open write transactions end: {}", *gap);
      start_history();
    } else {
      history_ = archived.history;
      start_ = archived.position;
      survey(server_, survey_kind::changes);
    }
    leader_ = begin_epoch(server_, archived.leader);
    start_streaming();
  }

  history_id history() const override { return history_; }
  source_position start() const override { return start_; }
  epoch leader() const override { return leader_; }

  std::vector<captured> poll(milliseconds timeout) override {
    const auto deadline = steady_clock::now() + timeout;
    std::size_t bytes = 0;
    while (bytes < poll_bytes) {
      if (const std::size_t size = decode_next(); size > 0) {
        bytes += size;
      } else if (decoder_->has_output() || !receive(deadline)) {
        break;
      }
    }
    for (const std::uint32_t xid : decoder_->take_schema_xids()) seen_->add(xid);
    std::vector<captured> parts = decoder_->take_output();
    if (std::ranges::any_of(parts, has_users_rows)) seen_->is_busy = true;
    return parts;
  }

  void confirm(source_position durable) override {
    if (durable >= start_) confirmed_ = std::max(confirmed_, offset_.lsn_of(durable));
    send_status();
  }

 private:
  void send_status() {
    const std::string update = pgoutput::status_update(confirmed_);
    if (PQputCopyData(server_.native(), update.data(), static_cast<int>(update.size())) != 1 ||
        PQflush(server_.native()) != 0) {
      server_.throw_lost();
    }
  }

  /// Why the slot cannot give every commit after `archived`, if it cannot.
  std::optional<std::string> find_gap(const resume_point& archived) {
    const result state = server_.run(fmt::format(gap_query, slot_));
    const lsn resumed = offset_.lsn_of(archived.position);
    const std::string wal_status = state.text(0, 1);
    if (archived.history == history_id{}) return "the archive is empty";
    if (state.number(0, 0) == 0) return "hihooi's publication or event triggers were missing";
    if (history_id{state.number(0, 0)} != archived.history) return "the archive is of another one";
    if (wal_status.empty()) return "the replication slot is missing";
    if (wal_status == "lost") return "the primary has removed WAL that the slot needs";
    if (parse_lsn(state.text(0, 2)) > resumed) return "the slot is past the archive";
    if (parse_lsn(state.text(0, 3)) < resumed) return "the primary has lost WAL";
    return std::nullopt;
  }

  /// The history changes first, so that a crash cannot leave the old one with a new slot.
  void start_history() {
    history_ = begin_history(server_);
    drop_slot(server_);
    survey(server_, survey_kind::whole);
    const result created = server_.run(
        fmt::format("CREATE_REPLICATION_SLOT {} LOGICAL pgoutput (SNAPSHOT 'nothing')", slot_));
    start_ = offset_.position_of(parse_lsn(created.text(0, 1)));
  }

  /// The server silently skips to where the slot is, and until we stream, anyone can move it.
  void start_streaming() {
    decoder_.emplace(start_, built_in_types(), offset_);
    const std::string start = format_lsn(offset_.lsn_of(start_));
    server_.run(
        fmt::format("START_REPLICATION SLOT {} LOGICAL {} "
                    "(proto_version '1', publication_names '{}', messages 'true')",
                    slot_, start, server_.run("SELECT hihooi.publication()").text()));
    const result moved = connection(server_.url(), "capture", server_.stop_token())
                             .run(
                                 "SELECT FROM pg_replication_slots "
                                 "WHERE slot_name = $1 AND confirmed_flush_lsn > $2",
                                 {slot_, start});
    if (moved.rows() > 0) {
      throw failure(fmt::format("the replication slot {} was moved as capture began", slot_));
    }
  }

  type_names built_in_types() {
    const result types = server_.run("SELECT oid, oid::regtype FROM pg_type WHERE oid < 10000");
    type_names names;
    for (int row = 0; row < types.rows(); ++row) {
      names[static_cast<std::uint32_t>(types.number(row, 0))] = types.text(row, 1);
    }
    return names;
  }

  /// Decodes a message that has arrived whole, and returns its size, or else 0.
  std::size_t decode_next() {
    char* bytes = nullptr;
    const int size = PQgetCopyData(server_.native(), &bytes, 1);
    const std::unique_ptr<char, decltype(&PQfreemem)> owned(bytes, PQfreemem);
    if (size == -1) server_.checked(PQgetResult(server_.native()));
    if (size < 0) server_.throw_lost();
    if (size == 0) return 0;
    pgoutput::message message = pgoutput::parse({bytes, static_cast<std::size_t>(size)});
    const auto* alive = std::get_if<pgoutput::keepalive>(&message);
    if (alive != nullptr && alive->wants_reply) send_status();
    decoder_->feed(std::move(message));
    return size;
  }

  /// Returns false if nothing arrived by the deadline.
  bool receive(steady_clock::time_point deadline) {
    // TLS may hold back bytes that the socket has already given up, so read once before waiting.
    if (std::exchange(tls_may_hold_bytes_, false)) return read_input();
    const auto left = std::chrono::ceil<milliseconds>(deadline - steady_clock::now()).count();
    pollfd socket{.fd = PQsocket(server_.native()), .events = POLLIN};
    if (::poll(&socket, 1, static_cast<int>(std::max<std::int64_t>(left, 0))) <= 0) return false;
    tls_may_hold_bytes_ = PQsslInUse(server_.native()) != 0;
    return read_input();
  }

  bool read_input() {
    if (PQconsumeInput(server_.native()) == 0) server_.throw_lost();
    return true;
  }

  connection server_;
  std::shared_ptr<schema_commits> seen_;
  std::string slot_;
  history_id history_{};
  source_position start_{};
  log_offset offset_;
  lsn confirmed_{};
  epoch leader_{};
  bool tls_may_hold_bytes_ = false;
  std::optional<stream_decoder> decoder_;
};

}  // namespace

std::unique_ptr<change_stream> open_logical_stream(const config::database_url& url,
                                                   const resume_point& archived,
                                                   std::shared_ptr<schema_commits> seen,
                                                   std::stop_token stop) {
  return std::make_unique<logical_stream>(url, archived, std::move(seen), std::move(stop));
}

}  // namespace hihooi::engines::postgresql
