#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/refusal.hpp"
#include "actors/tm/leadership.hpp"
#include "actors/tm/retry_pacer.hpp"
#include "actors/tm/sequencer.hpp"
#include "actors/tm/workers.hpp"

namespace hihooi::actors::tm_role {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;
using std::chrono::steady_clock;

constexpr milliseconds longest_wait = 500ms;

void require_lead(const worker_context& context) {
  if (context.stop.stop_requested()) throw failure("capture is stopping");
  if (!may_lead(context.proof)) throw failure("the TM's lease has lapsed");
}

/// Waits for the answer whatever `meanwhile` throws, so that it is never taken for the answer to a
/// later message. If it is lost, the TM sees the archiver go down and stops the worker. A timed
/// request would wake CAF's clock thread for every commit.
template <class Answer, class Request>
Answer ask_archiver(
    caf::blocking_actor* self, const worker_context& context, Request request,
    const std::function<void()>& meanwhile = [] {}) {
  require_lead(context);
  self->send(context.archiver, std::move(request));
  std::optional<Answer> answer;
  std::optional<std::string> refusal;
  std::exception_ptr interruption;
  const auto pass_time = [&] {
    try {
      if (!interruption) meanwhile();
    } catch (const std::exception&) {
      interruption = std::current_exception();
    }
  };
  while (!answer && !refusal) {
    self->receive([&](Answer& given) { answer = given; },
                  [&](caf::error& error) { refusal = words_of(error, self->system()); },
                  [&](caf::exit_msg&) { refusal = "Capture is stopping."; },
                  caf::after(longest_wait) >> pass_time);
  }
  if (interruption) std::rethrow_exception(interruption);
  if (refusal) throw failure("the archive cannot be written", *refusal);
  return *answer;
}

class capture_worker {
 public:
  capture_worker(caf::blocking_actor* self, worker_context context)
      : self_(self), context_(std::move(context)) {}

  void run() {
    while (!context_.stop.stop_requested()) {
      try {
        follow(open());
      } catch (const std::exception& error) {
        stream_.reset();
        const bool lost_primary = dynamic_cast<const engines::unreachable*>(&error) != nullptr;
        self_->send(context_.tm, capture_stopped{describe(error), lost_primary});
        retries_.failed(describe(error), context_.stop);
      }
    }
  }

 private:
  static constexpr milliseconds confirm_interval = 200ms;

  // The tail is read after the eviction: until then the last leader can move the primary's log past
  // it, which would look like a gap.
  sequencer open() {
    evict_last_leader();
    auto tail = ask<archive_tail>(open_tail{});
    require_lead(context_);
    stream_ =
        context_.primary->open_capture({tail.history, tail.position, tail.leader}, context_.stop);
    const epoch leader = stream_->leader();
    const bool resumes = stream_->history() == tail.history;
    synced_ = resumes ? tail.position : stream_->start();
    if (!resumes) {
      if (tail.history != history_id{}) {
        spdlog::warn("capture cannot resume after TSID {}; the replicas will be seeded again",
                     number(tail.last));
      }
      tail = ask<archive_tail>(start_history{stream_->history(), stream_->start(), leader});
    }
    const sequencer log{leader, tail.last, tail.position};
    // From here on the archiver refuses earlier leaders, and a seal shuts this one out.
    if (resumes) append({}, log);
    spdlog::info("capturing after TSID {}", number(tail.last));
    self_->send(context_.tm, capture_started{tail.history, leader, tail.last, tail.position});
    return log;
  }

  void evict_last_leader() {
    if (!context_.proof) return;
    require_lead(context_);
    context_.primary->open_primary(context_.stop)->evict_leader([&] {
      return !context_.stop.stop_requested() && may_lead(context_.proof);
    });
  }

  /// One group is in flight at a time. That bounds memory, and the commits that come meanwhile
  /// share the next group's messages.
  void follow(sequencer log) {
    std::size_t untold_bytes = 0;
    while (!context_.stop.stop_requested()) {
      const source_position before = log.position();
      sequenced_group group = log.sequence(stream_->poll(longest_wait));
      for (const buffer::encoded_part& part : group.parts) untold_bytes += part.bytes.size();
      // The archiver tells of its syncs, and of a lost archive, only in its answers.
      if (!group.parts.empty() || synced_ < log.position() ||
          steady_clock::now() - appended_at_ >= longest_wait) {
        append(std::move(group.parts), log);
      }
      if (!group.commits.empty() || log.position() != before) {
        self_->send(context_.tm, commits_archived{std::move(group.commits), log.position(),
                                                  std::exchange(untold_bytes, 0)});
      }
      if (log.position() != before) retries_.succeeded();
      confirm();
    }
  }

  void append(std::vector<buffer::encoded_part> parts, const sequencer& log) {
    appended_at_ = steady_clock::now();
    const auto progress =
        ask<archive_progress>(append_parts{std::move(parts), log.position(), stream_->leader()});
    if (progress.written != log.last()) {
      throw failure("the archive and capture disagree",
                    fmt::format("The archive ends at TSID {}, and capture at {}.",
                                number(progress.written), number(log.last())));
    }
    synced_ = std::max(synced_, std::min(progress.synced, log.position()));
  }

  void confirm() {
    const auto now = steady_clock::now();
    if (!stream_ || now - confirmed_at_ < confirm_interval) return;
    confirmed_at_ = now;
    stream_->confirm(synced_);
  }

  template <class Answer, class Request>
  Answer ask(Request request) {
    return ask_archiver<Answer>(self_, context_, std::move(request), [this] { confirm(); });
  }

  caf::blocking_actor* self_;
  worker_context context_;
  retry_pacer retries_{"capture"};
  std::unique_ptr<engines::change_stream> stream_;
  source_position synced_{};
  steady_clock::time_point appended_at_;
  steady_clock::time_point confirmed_at_;
};

}  // namespace

void capture(caf::blocking_actor* self, worker_context context) {
  capture_worker{self, std::move(context)}.run();
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): a `worker::job` owns its context.
void seal_archive(caf::blocking_actor* self, worker_context context) {
  for (retry_pacer retries{"sealing the archive"}; !context.stop.stop_requested();) {
    try {
      const auto tail = ask_archiver<archive_tail>(self, context, open_tail{.seals = true});
      return self->send(context.tm, archive_sealed{tail});
    } catch (const std::exception& error) {
      retries.failed(describe(error), context.stop);
    }
  }
}

}  // namespace hihooi::actors::tm_role
