#pragma once

#include <condition_variable>
#include <mutex>
#include <set>
#include <vector>

#include "engines/engine.hpp"

namespace hihooi::actors::tm_role {

/// A primary whose log and faults the test writes. Position n is the end of the nth commit.
class scripted_primary final : public engines::engine {
 public:
  struct script {
    std::vector<engines::captured> log;
    source_position end{};
    history_id history{1};
    source_position history_start{};
    bool is_installed = true;
    bool away = false;
    bool frozen = false;
    epoch leader{2};
    int evictions = 0;
    source_position confirmed{};
    std::set<std::uint32_t> ended_backends;
    routing::catalog catalog;
  };

  template <class Function>
  auto with(Function function) const {
    const std::scoped_lock lock{mutex_};
    changed_.notify_all();
    return function(script_);
  }

  void commit(std::vector<buffer::change_list> parts, std::vector<commit_token> tokens = {}) {
    with([&](script& state) {
      state.end = source_position{number(state.end) + 1};
      for (buffer::change_list& part : parts)
        state.log.push_back({std::move(part), false, state.end});
      state.log.back().last = true;
      state.log.back().tokens = std::move(tokens);
    });
  }

  std::unique_ptr<engines::primary> open_primary(std::stop_token stop) const override {
    return std::make_unique<connection>(*this, std::move(stop));
  }

  std::unique_ptr<engines::change_stream> open_capture(const engines::resume_point& archived,
                                                       std::stop_token stop) const override {
    return std::make_unique<stream>(*this, archived, std::move(stop));
  }

  std::unique_ptr<engines::snapshot> open_primary_snapshot(std::stop_token) const override {
    return nullptr;
  }
  std::unique_ptr<engines::replica> open_replica(std::stop_token) const override { return nullptr; }
  std::unique_ptr<engines::applier> open_applier(std::stop_token) const override { return nullptr; }
  std::unique_ptr<engines::snapshot> open_replica_snapshot(std::stop_token) const override {
    return nullptr;
  }
  std::unique_ptr<engines::succession> open_succession(std::stop_token) const override {
    return nullptr;
  }
  std::shared_ptr<const engines::client_access> clients() const override { return nullptr; }

 private:
  script reach(const std::stop_token& stop) const {
    std::unique_lock lock{mutex_};
    changed_.wait(lock, stop, [&] { return !script_.frozen; });
    if (script_.away || stop.stop_requested()) throw engines::unreachable("the primary is away");
    return script_;
  }

  class connection final : public engines::primary {
   public:
    connection(const scripted_primary& owner, std::stop_token stop)
        : owner_(owner), stop_(std::move(stop)) {}
    void check() override {}
    std::string cluster_id() override { return owner_.reach(stop_).is_installed ? "scripted" : ""; }
    bool is_stopped() override { return false; }
    routing::catalog load_catalog() override { return owner_.reach(stop_).catalog; }
    routing::object_ids load_object_ids() override { return {}; }
    engines::login_secret find_login(const std::string&) override { return {}; }
    source_position fence() override { return owner_.reach(stop_).end; }
    bool has_ended(std::uint32_t id) override {
      return owner_.reach(stop_).ended_backends.contains(id);
    }
    void capture_untriggered_changes() override {}
    void evict_leader(const std::function<bool()>& still_leads) override {
      owner_.reach(stop_);
      if (still_leads()) owner_.with([](script& state) { ++state.evictions; });
    }

   private:
    const scripted_primary& owner_;
    std::stop_token stop_;
  };

  /// Gives one piece for each poll, so that a transaction's parts span several appends.
  class stream final : public engines::change_stream {
   public:
    stream(const scripted_primary& owner, const engines::resume_point& archived,
           std::stop_token stop)
        : owner_(owner), opened_(owner.reach(stop)), stop_(std::move(stop)) {
      opened_.leader = owner.with([&](script& state) {
        return state.leader = epoch{number(std::max(state.leader, archived.leader)) + 1};
      });
      const source_position after = archived.history == history() ? archived.position : start();
      while (next_ < opened_.log.size() && opened_.log[next_].position <= after) ++next_;
    }

    history_id history() const override { return opened_.history; }
    source_position start() const override { return opened_.history_start; }
    epoch leader() const override { return opened_.leader; }

    std::vector<engines::captured> poll(std::chrono::milliseconds timeout) override {
      std::unique_lock lock{owner_.mutex_};
      const script& state = owner_.script_;
      const bool arrived = owner_.changed_.wait_for(lock, stop_, timeout, [&] {
        return !state.frozen && (state.away || next_ < state.log.size());
      });
      if (state.away || stop_.stop_requested()) throw engines::unreachable("the primary is away");
      if (!arrived) return {};
      return {state.log[next_++]};
    }

    void confirm(source_position durable) override {
      owner_.with([&](script& state) { state.confirmed = durable; });
    }

   private:
    const scripted_primary& owner_;
    script opened_;
    std::stop_token stop_;
    std::size_t next_ = 0;
  };

  mutable std::mutex mutex_;
  mutable std::condition_variable_any changed_;
  mutable script script_;
};

}  // namespace hihooi::actors::tm_role
