#include "engines/postgresql/statements/journal_stream.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "config/capture.hpp"
#include "engines/postgresql/capture_start.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/statements/doorbell.hpp"
#include "engines/postgresql/statements/journal_decoder.hpp"
#include "engines/postgresql/statements/journal_setup.hpp"
#include "engines/postgresql/survey.hpp"
#include "engines/standing.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

// Nothing wakes us for other processes' commits. We ask more seldom the longer none has come.
constexpr steady_clock::duration shortest_pause = 1ms;
constexpr steady_clock::duration longest_pause = 10ms;

/// Each waits for a flush, and commits wait with it.
constexpr steady_clock::duration time_between_trims = 1s;
constexpr steady_clock::duration time_between_tidyings = 1min;

/// After a page with more entries, the next is read without a pause.
constexpr std::size_t small_page = 100;

journal_entry entry_in(const result& page, int row) {
  return {.commit = page.number(row, 0),
          .xid = static_cast<std::uint32_t>(page.number(row, 1)),
          .commit_time_us = static_cast<std::int64_t>(page.number(row, 2)),
          .is_analysed = page.flag(row, 3),
          .is_tangled = page.flag(row, 4),
          .is_last = page.flag(row, 5),
          .place = parse_lsn(page.text(row, 6)),
          .kind = entry_kind{page.text(row, 7)[0]},
          .depth = page.number(row, 8),
          .relation = static_cast<std::uint32_t>(page.number(row, 9)),
          .schema = page.text(row, 10),
          .table = page.text(row, 11),
          .layout = page.text(row, 12),
          .old_row = page.text(row, 13),
          .new_row = page.text(row, 14),
          .digest = page.number(row, 16) - page.number(row, 15)};
}

/// It holds the leader's lock on the connection that reads, so that neither outlives the other.
class journal_stream final : public change_stream {
 public:
  journal_stream(const config::database_url& url, const resume_point& archived,
                 std::shared_ptr<recent_numbers> recent, std::stop_token stop)
      : server_(url, "capture", std::move(stop)), recent_(std::move(recent)) {
    lead_and_install(server_);
    drop_slot(server_);
    install_journal(server_);
    if (const std::optional<std::string> gap = find_gap(archived)) {
      spdlog::info("capture starts a new history: {}", *gap);
      start_history();
    } else {
      history_ = archived.history;
      start_ = archived.position;
      claim();
      survey(server_, survey_kind::changes);
    }
    leader_ = begin_epoch(server_, archived.leader);
    next_commit_ = number(start_) + 1;
    decoder_.emplace(start_, salt_, config::signing_key(url));
  }

  history_id history() const override { return history_; }
  source_position start() const override { return start_; }
  epoch leader() const override { return leader_; }

  std::vector<captured> poll(std::chrono::milliseconds timeout) override {
    const auto deadline = steady_clock::now() + timeout;
    for (bool has_read = false; !has_read;) {
      const auto now = steady_clock::now();
      const auto pause = std::clamp((now - found_unrung_at_) / 4, shortest_pause, longest_pause);
      const bool was_due = has_backlog_ || doorbell::of_process().wait_for(pause);
      has_read = read_page();
      if (has_read && !was_due) found_unrung_at_ = now;
      if (now >= deadline) break;
    }
    return decoder_->take_output();
  }

  void confirm(source_position durable) override {
    if (durable > trimmed_ && steady_clock::now() >= trims_at_) {
      server_.run(fmt::format("SELECT hihooi.trim_journal({})", number(durable)));
      trimmed_ = durable;
      trims_at_ = steady_clock::now() + time_between_trims;
      recent_->clear();
    }
    if (steady_clock::now() < tidies_at_) return;
    server_.run("SELECT hihooi.trim_layouts()");
    tidies_at_ = steady_clock::now() + time_between_tidyings;
  }

 private:
  /// Why the journal cannot give every commit after `archived`, if it cannot.
  std::optional<std::string> find_gap(const resume_point& archived) {
    const result state =
        server_.run("SELECT history, trimmed, number FROM hihooi.cluster, hihooi.journal_head");
    if (archived.history == history_id{}) return "the archive is empty";
    if (state.number(0, 0) == 0) return "hihooi's journal or triggers were missing";
    if (history_id{state.number(0, 0)} != archived.history) return "the archive is of another one";
    if (state.number(0, 1) > number(archived.position)) return "the journal is past the archive";
    const std::uint64_t kept = state.number(0, 2);
    if (kept >= number(archived.position)) return std::nullopt;
    if (recent_->restore(server_, kept, number(archived.position))) return std::nullopt;
    return "the primary has lost commits or their numbers";
  }

  void claim() { server_.run("SELECT setval('hihooi.journal_claim', 1)"); }

  /// The history changes first, so that a crash cannot leave the old one with a trimmed journal.
  void start_history() {
    history_ = begin_history(server_);
    recent_->clear();
    claim();
    survey(server_, survey_kind::whole);
    start_ = fence(server_);
    confirm(start_);
  }

  /// The answer comes once the numbers are committed. Returns false if there is nothing new.
  bool read_page() {
    const result page = server_.run(
        fmt::format("SET LOCAL synchronous_commit = off; SELECT hihooi.number_commits(); "
                    "SELECT * FROM hihooi.read_journal({}, '{}', {})",
                    next_commit_, format_lsn(next_place_), salt_));
    std::vector<journal_entry> entries;
    entries.reserve(page.rows());
    for (int row = 0; row < page.rows(); ++row) entries.push_back(entry_in(page, row));
    has_backlog_ = !entries.empty() && (!entries.back().is_last || entries.size() > small_page);
    const auto now = steady_clock::now();
    for (auto entry = entries.begin(); entry != entries.end();) {
      if (entry->commit != next_commit_) {
        throw failure(fmt::format("the primary's journal lacks commit {}", next_commit_));
      }
      const std::optional<lsn> again = decoder_->feed(*entry, now);
      if (!again) {
        next_place_ = entry->is_last ? lsn{} : lsn{number(entry->place) + 1};
        if (entry->is_last) {
          recent_->add(*entry);
          ++next_commit_;
        }
        ++entry;
        continue;
      }
      next_place_ = *again;
      entry = std::partition_point(entries.begin(), entry, [&](const journal_entry& earlier) {
        return earlier.commit < next_commit_ || earlier.place < next_place_;
      });
      // The statement began on an earlier page.
      if (entry == entries.begin()) break;
    }
    return !entries.empty();
  }

  connection server_;
  std::shared_ptr<recent_numbers> recent_;
  history_id history_{};
  source_position start_{};
  source_position trimmed_{};
  epoch leader_{};
  std::int64_t salt_ = static_cast<std::int64_t>(random_id());
  std::uint64_t next_commit_ = 0;
  lsn next_place_{};
  bool has_backlog_ = true;
  steady_clock::time_point found_unrung_at_;
  steady_clock::time_point trims_at_;
  steady_clock::time_point tidies_at_;
  std::optional<journal_decoder> decoder_;
};

}  // namespace

std::unique_ptr<change_stream> open_journal_stream(const config::database_url& url,
                                                   const resume_point& archived,
                                                   std::shared_ptr<recent_numbers> recent,
                                                   std::stop_token stop) {
  return std::make_unique<journal_stream>(url, archived, std::move(recent), std::move(stop));
}

source_position fence(connection& primary) {
  return source_position{primary.run("SELECT hihooi.number_commits()").number()};
}

}  // namespace hihooi::engines::postgresql::statements
