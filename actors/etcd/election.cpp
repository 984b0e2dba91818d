#include "actors/etcd/election.hpp"

#include <spdlog/spdlog.h>

#include <condition_variable>
#include <mutex>
#include <thread>

#include "actors/etcd/etcd_client.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;
using time_point = lease::clock::time_point;

constexpr auto retry_pause = 100ms;
constexpr auto shortest_round = 50ms;
constexpr milliseconds farewell_time = 600ms;

/// The margin allows for clocks that run at different rates.
time_point safe_end(time_point sent, milliseconds lifetime) {
  return sent + lifetime * 9 / 10;
}

}  // namespace

/// One thread talks to etcd. The other reports, so that no request can delay the news of a lapse.
class election::campaign {
 public:
  campaign(const config::cluster_settings& cluster, std::string office, std::string node,
           std::function<void(term)> on_change)
      : cluster_(cluster),
        office_(std::move(office)),
        node_(std::move(node)),
        on_change_(std::move(on_change)),
        etcd_(cluster, cluster.lease / 4, stop_.get_token()),
        reporter_([this] { report(); }),
        candidate_([this] { stand(); }) {}

  ~campaign() {
    stop_.request_stop();
    resign(0ms);
    candidate_.join();
    if (lease_id_ == 0) return;
    try {
      etcd_client{latest_, farewell_time / std::ssize(cluster_.etcd)}.revoke(lease_id_);
    } catch (const failure& error) {
      spdlog::warn("the {}'s lease is left to expire: {}", office_, error.one_line());
    }
  }

  void resign(milliseconds pause) {
    const std::scoped_lock lock{mutex_};
    proof_->end();
    not_before_ = lease::clock::now() + pause;
    changed_.notify_all();
  }

  void use_certificates(const config::cluster_settings& cluster) {
    const std::scoped_lock lock{mutex_};
    latest_ = cluster;
    has_new_certificates_ = true;
  }

  std::string trouble() const {
    const std::scoped_lock lock{mutex_};
    return trouble_;
  }

 private:
  void stand() {
    while (!stop_.stop_requested()) {
      const time_point began = lease::clock::now();
      if (attempt([&] { try_to_win(); })) keep_office();
      // A watch can end at once, as when a proxy refuses it.
      pause_until(began + shortest_round);
    }
  }

  void try_to_win() {
    if (lease_id_ != 0) etcd_.revoke(lease_id_);
    lease_id_ = 0;
    const std::string key = office_key(office_);
    const etcd_entry holder = etcd_.get(key);
    if (holder.created != 0) return etcd_.await_deletion(key, holder.seen_at);
    const time_point sent = lease::clock::now();
    if (sits_out(sent)) return;
    lease_id_ = etcd_.grant(std::chrono::ceil<std::chrono::seconds>(cluster_.lease));
    etcd_.put_if({{.key = key}}, key, node_, lease_id_);
    const etcd_entry winner = etcd_.get(key);
    if (winner.lease == lease_id_) begin_term(winner.created, sent);
  }

  /// Waits out the pause of a resignation, if there is one at that time.
  bool sits_out(time_point time) {
    std::unique_lock lock{mutex_};
    const time_point end = not_before_;
    if (time >= end) return false;
    changed_.wait_until(lock, stop_.get_token(), end, [&] { return not_before_ != end; });
    return true;
  }

  void begin_term(std::uint64_t number, time_point sent) {
    const std::scoped_lock lock{mutex_};
    if (not_before_ > sent) return;
    number_ = number;
    renewed_ = sent;
    deadline_ = safe_end(sent, cluster_.lease);
    proof_ = std::make_shared<lease>();
    proof_->hold_until(deadline_);
    changed_.notify_all();
  }

  void keep_office() {
    std::unique_lock lock{mutex_};
    const auto has_lapsed = [&] { return !proof_->holds(); };
    while (
        !changed_.wait_until(lock, stop_.get_token(), renewed_ + cluster_.lease / 4, has_lapsed) &&
        !stop_.stop_requested()) {
      lock.unlock();
      attempt([&] { renew(); });
      lock.lock();
    }
  }

  void renew() {
    const time_point sent = lease::clock::now();
    const milliseconds lifetime =
        std::min<milliseconds>(etcd_.keep_alive(lease_id_), cluster_.lease);
    // A deposed leader of etcd's renews a lease by itself, but a read needs a majority.
    const bool is_ours = lifetime > 0ms && etcd_.get(office_key(office_)).created == number_;
    const std::scoped_lock lock{mutex_};
    if (is_ours && proof_->holds()) proof_->hold_until(safe_end(sent, lifetime));
    // After that, since this thread may have stood still just before it.
    if (!is_ours || lease::clock::now() >= deadline_) proof_->end();
    renewed_ = sent;
    deadline_ = safe_end(sent, lifetime);
    changed_.notify_all();
  }

  /// False, after a pause, if etcd failed.
  bool attempt(const std::function<void()>& step) {
    std::string trouble;
    try {
      renew_certificates();
      step();
    } catch (const std::exception& error) {
      trouble = describe(error);
    }
    if (stop_.stop_requested()) return false;
    note_trouble(trouble);
    if (!trouble.empty()) pause_until(lease::clock::now() + retry_pause);
    return trouble.empty();
  }

  void renew_certificates() {
    std::unique_lock lock{mutex_};
    if (!std::exchange(has_new_certificates_, false)) return;
    const config::cluster_settings cluster = latest_;
    lock.unlock();
    etcd_.use_certificates(cluster);
  }

  void note_trouble(const std::string& trouble) {
    std::unique_lock lock{mutex_};
    if (std::exchange(trouble_, trouble).empty() == trouble.empty()) return;
    lock.unlock();
    if (trouble.empty()) return spdlog::info("the election of the {} has etcd again", office_);
    spdlog::warn("the election of the {} is held up: {}", office_, trouble);
  }

  void pause_until(time_point time) {
    std::unique_lock lock{mutex_};
    changed_.wait_until(lock, stop_.get_token(), time, [] { return false; });
  }

  void report() {
    const std::stop_token stop = stop_.get_token();
    std::unique_lock lock{mutex_};
    const auto tell = [&](const term& news) {
      lock.unlock();
      if (!stop.stop_requested()) on_change_(news);
      lock.lock();
    };
    while (changed_.wait(lock, stop, [&] { return proof_->holds(); }) && !stop.stop_requested()) {
      const term won{number_, proof_};
      tell(won);
      while (won.proof->holds() && !stop.stop_requested()) {
        changed_.wait_until(lock, stop, time_point{deadline_}, [&] { return !won.proof->holds(); });
      }
      tell({});
    }
  }

  const config::cluster_settings cluster_;
  const std::string office_;
  const std::string node_;
  const std::function<void(term)> on_change_;
  std::stop_source stop_;
  etcd_client etcd_;
  std::uint64_t lease_id_ = 0;  ///< Granted, and not known to have ended.

  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  std::uint64_t number_ = 0;
  std::shared_ptr<lease> proof_ = std::make_shared<lease>();
  time_point renewed_;
  time_point deadline_;
  time_point not_before_;
  std::string trouble_;
  config::cluster_settings latest_ = cluster_;  ///< It differs only in its certificates.
  bool has_new_certificates_ = false;

  std::jthread reporter_;
  std::jthread candidate_;
};

election::election(const config::cluster_settings& cluster, std::string office, std::string node,
                   std::function<void(term)> on_change)
    : campaign_(std::make_unique<campaign>(cluster, std::move(office), std::move(node),
                                           std::move(on_change))) {}

election::~election() = default;

void election::resign(milliseconds pause) {
  campaign_->resign(pause);
}

void election::use_certificates(const config::cluster_settings& cluster) {
  campaign_->use_certificates(cluster);
}

std::string election::trouble() const {
  return campaign_->trouble();
}

}  // namespace hihooi::actors
