#include "actors/tm/workers.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <condition_variable>
#include <mutex>

#include "actors/tm/sequencer.hpp"

namespace hihooi::actors::tm_role {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;
using std::chrono::steady_clock;

/// Spaces out attempts at something that keeps failing, and logs each cause once.
class backoff {
 public:
  explicit backoff(std::string_view task) : task_(task) {}

  void succeeded() {
    pause_ = first_pause;
    reason_.clear();
  }

  void failed(const std::string& reason, const std::stop_token& stop) {
    if (stop.stop_requested()) return;
    if (reason != reason_) spdlog::warn("{} failed, and is tried again: {}", task_, reason);
    reason_ = reason;
    std::mutex mutex;
    std::unique_lock lock{mutex};
    std::condition_variable_any{}.wait_for(lock, stop, pause_, [] { return false; });
    pause_ = std::min(pause_ * 2, longest_pause);
  }

 private:
  static constexpr milliseconds first_pause = 50ms;
  static constexpr milliseconds longest_pause = 1s;

  std::string_view task_;
  milliseconds pause_ = first_pause;
  std::string reason_;
};

class capture_worker {
 public:
  capture_worker(caf::blocking_actor* self, worker_context context, archiver_actor archiver)
      : self_(self), context_(std::move(context)), archiver_(std::move(archiver)) {}

  void run() {
    while (!context_.stop.stop_requested()) {
      try {
        follow(open());
      } catch (const std::exception& error) {
        stream_.reset();
        self_->send(context_.tm, capture_stopped{describe(error)});
        backoff_.failed(describe(error), context_.stop);
      }
    }
  }

 private:
  static constexpr milliseconds longest_wait = 500ms;
  static constexpr milliseconds confirm_interval = 200ms;

  sequencer open() {
    auto tail = ask_archiver<archive_tail>(open_tail{});
    stream_ = context_.primary->open_capture({tail.history, tail.position}, context_.stop);
    if (stream_->history() != tail.history) {
      if (tail.history != history_id{}) {
        spdlog::warn("capture cannot resume after TSID {}; the replicas will be seeded again",
                     number(tail.last));
      }
      synced_ = stream_->start();
      tail = ask_archiver<archive_tail>(start_history{stream_->history(), stream_->start()});
    }
    synced_ = tail.position;
    spdlog::info("capturing after TSID {}", number(tail.last));
    self_->send(context_.tm,
                capture_started{tail.history, stream_->leader(), tail.last, tail.position});
    return {stream_->leader(), tail.last, tail.position};
  }

  /// One group is in flight at a time. That bounds memory, and the commits that come meanwhile
  /// share the next group's messages.
  void follow(sequencer log) {
    while (!context_.stop.stop_requested()) {
      const source_position before = log.position();
      sequenced_group group = log.sequence(stream_->poll(longest_wait));
      // The archiver tells of its syncs only in its answers.
      if (!group.parts.empty() || synced_ < log.position()) append(std::move(group.parts), log);
      if (!group.commits.empty() || log.position() != before) {
        self_->send(context_.tm, commits_archived{std::move(group.commits), log.position()});
      }
      if (log.position() != before) backoff_.succeeded();
      confirm();
    }
  }

  void append(std::vector<buffer::encoded_part> parts, const sequencer& log) {
    const auto progress =
        ask_archiver<archive_progress>(append_parts{std::move(parts), log.position()});
    if (progress.written != log.last()) {
      throw failure("the archive and capture disagree",
                    fmt::format("The archive ends at TSID {}, and capture at {}.",
                                number(progress.written), number(log.last())));
    }
    synced_ = std::max(synced_, progress.synced);
  }

  void confirm() {
    const auto now = steady_clock::now();
    if (now - confirmed_at_ < confirm_interval) return;
    confirmed_at_ = now;
    stream_->confirm(synced_);
  }

  /// Waits for the answer even if the stream breaks meanwhile, so that it is never taken for the
  /// answer to a later message. A timed request would wake CAF's clock thread for every commit.
  template <class Answer, class Request>
  Answer ask_archiver(Request request) {
    self_->send(archiver_, std::move(request));
    std::optional<Answer> answer;
    std::optional<std::string> refusal;
    std::exception_ptr stream_error;
    const auto keep_alive = [&] {
      try {
        if (stream_ && !stream_error) confirm();
      } catch (const std::exception&) {
        stream_error = std::current_exception();
      }
    };
    while (!answer && !refusal) {
      if (context_.stop.stop_requested()) throw failure("hihooi is stopping");
      self_->receive([&](Answer& given) { answer = given; },
                     [&](caf::error& error) { refusal = text_of(error); },
                     [&](caf::exit_msg&) { refusal = "hihooi is stopping"; },
                     caf::after(longest_wait) >> keep_alive);
    }
    if (stream_error) std::rethrow_exception(stream_error);
    if (refusal) throw failure("the archive cannot be written", *refusal);
    return *answer;
  }

  std::string text_of(const caf::error& error) const {
    return error.context().match_elements<std::string>() ? error.context().get_as<std::string>(0)
                                                         : self_->system().render(error);
  }

  caf::blocking_actor* self_;
  worker_context context_;
  archiver_actor archiver_;
  backoff backoff_{"capture"};
  std::unique_ptr<engines::change_stream> stream_;
  source_position synced_{};
  steady_clock::time_point confirmed_at_;
};

class primary_worker {
 public:
  primary_worker(caf::blocking_actor* self, worker_context context)
      : self_(self), context_(std::move(context)) {}

  void run() {
    bool running = true;
    self_->receive_while(running)(
        [&](const take_fence& job) { self_->send(context_.tm, answer(job)); },
        [&](const inspect_primary& job) { self_->send(context_.tm, answer(job)); },
        [&](const load_catalog& job) { self_->send(context_.tm, answer(job)); },
        [&](const caf::exit_msg&) { running = false; });
  }

 private:
  fence_taken answer(const take_fence& job) {
    // A statement that committed without a marker may have changed roles.
    capture_untriggered_changes();
    fence_taken result{job.fence};
    attempt(fences_, [&](engines::primary& primary) { result.position = primary.fence(); });
    return result;
  }

  primary_inspected answer(const inspect_primary& job) {
    if (job.with_untriggered_changes) capture_untriggered_changes();
    primary_inspected result;
    attempt(backends_, [&](engines::primary& primary) {
      for (const std::uint32_t backend : job.doubted_backends) {
        if (primary.has_ended(backend)) result.ended_backends.push_back(backend);
      }
    });
    return result;
  }

  catalog_loaded answer(const load_catalog& job) {
    catalog_loaded result{job.version};
    result.error = attempt(catalogs_, [&](engines::primary& primary) {
      result.catalog = shared{primary.load_catalog()};
      result.objects = shared{primary.load_object_ids()};
    });
    return result;
  }

  void capture_untriggered_changes() {
    attempt(untriggered_, [](engines::primary& primary) { primary.capture_untriggered_changes(); });
  }

  /// Returns the error, if any.
  template <class Job>
  std::string attempt(backoff& retries, Job job) {
    try {
      if (!connection_) connection_ = context_.primary->open_primary(context_.stop);
      job(*connection_);
      retries.succeeded();
      return {};
    } catch (const std::exception& error) {
      connection_.reset();
      retries.failed(describe(error), context_.stop);
      return describe(error);
    }
  }

  caf::blocking_actor* self_;
  worker_context context_;
  std::unique_ptr<engines::primary> connection_;
  backoff fences_{"finding the end of the primary's log"};
  backoff backends_{"checking on a commit in doubt"};
  backoff untriggered_{"capturing changes that fire no trigger"};
  backoff catalogs_{"loading the primary's catalog"};
};

}  // namespace

// Each worker moves its handles out of its function, which lives as long as any handle to the
// worker does.
caf::actor spawn_capture(caf::actor_system& system, worker_context context,
                         archiver_actor archiver) {
  return system.spawn([context = std::move(context),
                       archiver = std::move(archiver)](caf::blocking_actor* self) mutable {
    capture_worker{self, std::move(context), std::move(archiver)}.run();
  });
}

caf::actor spawn_primary_worker(caf::actor_system& system, worker_context context) {
  return system.spawn([context = std::move(context)](caf::blocking_actor* self) mutable {
    primary_worker{self, std::move(context)}.run();
  });
}

}  // namespace hihooi::actors::tm_role
