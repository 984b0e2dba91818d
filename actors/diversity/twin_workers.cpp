#include "actors/diversity/twin_workers.hpp"

#include <algorithm>
#include <deque>
#include <utility>

#include "actors/controller/waiting.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using clock = std::chrono::steady_clock;
using ending = twin_job::ending;

/// Its locks could hold up the twin's extractor, and with it every new snapshot.
constexpr auto longest_leftover = 500ms;
constexpr auto rest_after = 250ms;
constexpr auto close_after = 30s;

}  // namespace

class twin_workers::worker {
 public:
  explicit worker(twin_workers& pool)
      : pool_(pool), thread_([this](const std::stop_token& stop) { serve(stop); }) {}

  // These three are called under the pool's lock.

  void lend(incarnation current, std::function<void()> on_job_over) {
    wanted_ = current;
    lent_at_ = clock::now();
    on_job_over_ = std::move(on_job_over);
  }

  void stop_leftover(clock::time_point now) {
    if (released_at_ && now - *released_at_ > longest_leftover) interrupt_.request_stop();
  }

  void dismiss() {
    thread_.request_stop();
    interrupt_.request_stop();
  }

  void submit(std::shared_ptr<twin_job> job) {
    const std::scoped_lock lock{pool_.mutex_};
    has_written_ = has_written_ || job->writes;
    jobs_.push_back(std::move(job));
    changed_.notify_one();
  }

  void release() {
    const std::scoped_lock lock{pool_.mutex_};
    jobs_.clear();
    on_job_over_ = nullptr;
    released_at_ = clock::now();
    changed_.notify_one();
  }

 private:
  using held_lock = std::unique_lock<std::mutex>;

  void serve(const std::stop_token& stop) {
    held_lock lock{pool_.mutex_};
    while (await_work(lock, stop)) {
      if (released_at_) {
        finish(lock);
        continue;
      }
      const std::shared_ptr<twin_job> job = std::move(jobs_.front());
      jobs_.pop_front();
      if (!is_in_use_) await_rollbacks(lock, stop);
      lock.unlock();
      run(*job);
      job->is_over = true;
      lock.lock();
      const std::function<void()> tell = on_job_over_;
      lock.unlock();
      if (tell) tell();
      lock.lock();
    }
    lock.unlock();
    connection_.reset();
  }

  bool await_work(held_lock& lock, const std::stop_token& stop) {
    const auto has_work = [this] { return !jobs_.empty() || released_at_; };
    const auto idles_for = [&](auto time) {
      return connection_ && !is_in_use_ && !changed_.wait_for(lock, stop, time, has_work);
    };
    if (idles_for(rest_after)) unlocked(lock, [this] { connection_->rest(); });
    if (idles_for(close_after)) unlocked(lock, [this] { connection_.reset(); });
    return changed_.wait(lock, stop, has_work) && !stop.stop_requested();
  }

  /// Else it could meet the locks of a transaction whose client has been told of its end.
  void await_rollbacks(held_lock& lock, const std::stop_token& stop) {
    const auto is_ending = [this](const std::unique_ptr<worker>& other) {
      return other->has_written_ && other->released_at_ && *other->released_at_ <= lent_at_;
    };
    pool_.rolled_back_.wait_for(lock, stop, 2 * longest_leftover, [&] {
      return pool_.is_closing_ || std::ranges::none_of(pool_.all_, is_ending);
    });
  }

  void unlocked(held_lock& lock, const std::function<void()>& work) {
    lock.unlock();
    try {
      work();
    } catch (const std::exception&) {
      connection_.reset();
    }
    lock.lock();
  }

  void finish(held_lock& lock) {
    if (connection_) unlocked(lock, [this] { connection_->end(); });
    if (interrupt_.stop_requested()) unlocked(lock, [this] { connection_.reset(); });
    released_at_.reset();
    rest_of_jobs_.reset();
    is_in_use_ = has_written_ = false;
    pool_.idle_.push_back(this);
    pool_.rolled_back_.notify_all();
  }

  void connect() {
    held_lock lock{pool_.mutex_};
    if (connection_ && connected_to_ == wanted_ && !interrupt_.stop_requested()) return;
    connected_to_ = wanted_;
    if (!thread_.get_stop_token().stop_requested()) interrupt_ = {};
    const std::stop_token interruption = interrupt_.get_token();
    lock.unlock();
    connection_.reset();
    connection_ = engines::twin::connect(pool_.url_, pool_.primary_scheme_, interruption);
  }

  void run(twin_job& job) {
    if (rest_of_jobs_ || job.is_needless) {
      job.ended = rest_of_jobs_.value_or(ending::skipped);
      return;
    }
    try {
      if (!std::exchange(is_in_use_, true)) connect();
      attempt(job);
    } catch (const std::exception& error) {
      job.trouble = describe(error);
      rest_of_jobs_ = job.ended = ending::lost;
      connection_.reset();
    }
  }

  void attempt(twin_job& job) {
    try {
      job.work(*connection_, job);
    } catch (const engines::twin::conflict&) {
      job.ended = ending::conflict;
      rest_of_jobs_ = ending::skipped;
      connection_->end();
    } catch (const engines::twin::duplicate_key& error) {
      job.ended = ending::duplicate_key;
      job.trouble = error.what();
    } catch (const engines::twin::violation& error) {
      job.ended = ending::violation;
      job.trouble = error.what();
    } catch (const engines::twin::cannot_run& error) {
      job.ended = ending::cannot_run;
      job.reason = error.reason();
      job.trouble = error.what();
    }
  }

  twin_workers& pool_;

  // Under the pool's lock.
  std::condition_variable_any changed_;
  std::deque<std::shared_ptr<twin_job>> jobs_;
  std::function<void()> on_job_over_;
  incarnation wanted_{};
  clock::time_point lent_at_;
  std::optional<clock::time_point> released_at_;
  bool has_written_ = false;
  std::stop_source interrupt_;

  // Its thread's own.
  std::unique_ptr<engines::twin::connection> connection_;
  incarnation connected_to_{};
  bool is_in_use_ = false;  ///< A job of the present lease has run.
  std::optional<ending> rest_of_jobs_;

  std::jthread thread_;  ///< Last, so that it ends before what it uses.
};

twin_workers::lease::~lease() {
  worker_.release();
}

void twin_workers::lease::submit(std::shared_ptr<twin_job> job) {
  worker_.submit(std::move(job));
}

twin_workers::twin_workers(config::database_url twin, std::string primary_scheme)
    : url_(std::move(twin)),
      primary_scheme_(std::move(primary_scheme)),
      warden_([this](const std::stop_token& stop) {
        while (rest(longest_leftover / 2, stop)) {
          const std::scoped_lock lock{mutex_};
          for (const std::unique_ptr<worker>& each : all_) each->stop_leftover(clock::now());
        }
      }) {}

twin_workers::~twin_workers() {
  const std::scoped_lock lock{mutex_};
  is_closing_ = true;
  for (const std::unique_ptr<worker>& each : all_) each->dismiss();
}

std::unique_ptr<twin_workers::lease> twin_workers::take(incarnation current, std::size_t most,
                                                        std::function<void()> on_job_over) {
  const std::scoped_lock lock{mutex_};
  if (idle_.empty()) {
    if (all_.size() >= most) return nullptr;
    idle_.push_back(all_.emplace_back(std::make_unique<worker>(*this)).get());
  }
  // The last to be used has the most statements prepared.
  worker& lent = *idle_.back();
  idle_.pop_back();
  lent.lend(current, std::move(on_job_over));
  return std::make_unique<lease>(lent);
}

}  // namespace hihooi::actors
