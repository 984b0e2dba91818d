#include <fmt/format.h>

#include <condition_variable>
#include <mutex>
#include <thread>

#include "engines/mariadb/binlog/binlog_decoder.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr std::size_t max_queued_bytes = 4 * buffer::part_target_bytes;

/// A thread of its own reads the binlog, since the library's reads cannot be given a timeout that
/// leaves the connection usable.
class binlog_stream final : public change_stream {
 public:
  binlog_stream(const database_url& url, const resume_point& archived, const std::stop_token& stop)
      : lead_(url, stop), lookups_(url, stop) {
    // The lock of a hihooi that was killed may take a moment to go.
    if (!lead_.take_lock(leader_lock, std::chrono::seconds{2})) {
      throw lead_is_taken(lead_.place());
    }
    load_state();
    if (state_.history == history_id{} || state_.history != archived.history ||
        !open_feed(url, std::max(archived.position, state_.start), stop)) {
      begin_history(archived.position);
      if (!open_feed(url, state_.start, stop)) throw unreachable("the primary's binlog was reset");
    }
    state_.leader = epoch{number(std::max(state_.leader, archived.leader)) + 1};
    write_state(lead_, state_);
    lead_.run("COMMIT");
    reader_ = std::jthread{[this](const std::stop_token& end) { read(end); }};
  }

  history_id history() const override { return state_.history; }
  source_position start() const override { return start_; }
  epoch leader() const override { return state_.leader; }

  std::vector<captured> poll(std::chrono::milliseconds timeout) override {
    std::unique_lock lock{mutex_};
    changed_.wait_for(lock, timeout, [this] { return !queue_.empty() || error_; });
    if (queue_.empty() && error_) std::rethrow_exception(error_);
    if (std::exchange(queued_bytes_, 0) >= max_queued_bytes) changed_.notify_all();
    return std::exchange(queue_, {});
  }

  /// The server keeps its binlog by its own rules. This only shows that we still hold the lead.
  void confirm(source_position /*durable*/) override {
    check_standing(lead_.place(), read_primary_state(lead_).part);
  }

 private:
  void load_state() {
    if (!read_state(lead_)) install(lead_);
    // Until it is written back, so that no change of its standing is lost.
    lead_.run("START TRANSACTION");
    lead_.run("SELECT 1 FROM hihooi.state FOR UPDATE");
    state_ = read_state(lead_).value_or(
        server_state{.cluster_id = new_cluster_id(), .is_primary = true});
    check_standing(lead_.place(), state_.part);
    if (state_.part == standing::promoted) state_.part = standing::leading;
  }

  void begin_history(source_position archived) {
    const log_place end = log_end(lead_);
    if (end.position(state_.shift) <= archived)
      state_.shift = number(archived) + 1 - number(end.position(0));
    state_.history = history_id{random_id()};
    state_.start = end.position(state_.shift);
    state_.log_file = state_.log_created = 0;
  }

  /// False if the server no longer has its binlog from there on.
  bool open_feed(const database_url& url, source_position start, const std::stop_token& stop) {
    log_place place = log_place::at(start, state_.shift);
    const std::string file = file_holding(lead_, place);
    if (file.empty()) return false;
    feed_.emplace(url, file, place, stop);
    log_event event = feed_->next();
    while (event.type != FORMAT_DESCRIPTION_EVENT) event = feed_->next();
    // RESET MASTER makes new files with the old names.
    const bool is_namesake = place.file == state_.log_file ? event.time_s != state_.log_created
                                                           : place.file < state_.log_file &&
                                                                 event.time_s > state_.log_created;
    if (is_namesake) return false;
    start_ = start;
    state_.log_file = place.file;
    state_.log_created = event.time_s;
    return true;
  }

  void read(const std::stop_token& end) {
    const std::stop_callback on_end{end, [this] {
                                      feed_->interrupt();
                                      lookups_.interrupt();
                                    }};
    try {
      binlog_decoder decoder{lookups_, state_.shift};
      // A feed that starts past its position, at the next file, must tell that it has got there.
      enqueue({{.piece = {.position = feed_->place().position(state_.shift)}}}, end);
      for (log_place before = feed_->place(); !end.stop_requested(); before = feed_->place()) {
        const log_event event = feed_->next();
        if (feed_->place() < before) throw unreachable("the primary's binlog was reset");
        if (event.type == FORMAT_DESCRIPTION_EVENT) {
          lookups_.run(fmt::format("UPDATE hihooi.state SET log_file = {}, log_created = {}",
                                   feed_->place().file, event.time_s));
        }
        enqueue(decoder.decode(event, feed_->place()), end);
      }
    } catch (const std::exception&) {
      const std::lock_guard lock{mutex_};
      error_ = std::current_exception();
      changed_.notify_all();
    }
  }

  void enqueue(std::vector<weighed_piece> pieces, const std::stop_token& end) {
    for (weighed_piece& next : pieces) {
      std::unique_lock lock{mutex_};
      changed_.wait(lock, end, [this] { return queued_bytes_ < max_queued_bytes; });
      queued_bytes_ += next.bytes + sizeof next;
      queue_.push_back(std::move(next.piece));
      changed_.notify_all();
    }
  }

  own_connection lead_;
  server_state state_;
  source_position start_{};

  // The reader's own.
  own_connection lookups_;
  std::optional<binlog_feed> feed_;

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::vector<captured> queue_;
  std::size_t queued_bytes_ = 0;
  std::exception_ptr error_;
  std::jthread reader_;
};

}  // namespace

std::unique_ptr<change_stream> open_capture(const database_url& url, const resume_point& archived,
                                            const std::stop_token& stop) {
  open_primary(url, stop)->check();
  return std::make_unique<binlog_stream>(url, archived, stop);
}

}  // namespace hihooi::engines::mariadb
