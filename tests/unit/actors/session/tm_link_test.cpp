#include "actors/session/tm_link.hpp"

#include <fmt/format.h>

#include <caf/all.hpp>
#include <caf/io/network/default_multiplexer.hpp>
#include <catch2/catch.hpp>

#include "actors/session/primary/primary_gate.hpp"
#include "actors/tm/shared_router.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using lines = std::vector<std::string>;
using routing::commit_outcome;

constexpr commit_token token{7};

struct scripted_router : shared_router {
  routing::route route(const routing::read_request& /*read*/) const override { return {}; }
  catalog_version version() const override { return {}; }
  bool leads() const override { return is_leading; }
  bool mark(commit_token /*token*/, routing::predicted_writes /*predicted*/,
            std::uint32_t /*backend_id*/) override {
    return is_leading;
  }

  bool is_leading = true;
};

/// A client that waits for one task.
template <class T>
class caller : public fiber {
 public:
  using fiber::fiber;

  void start(task<T> work) {
    life_.emplace(finish(std::move(work))).await_suspend(std::noop_coroutine()).resume();
  }

  std::optional<T> result;

 private:
  task<> finish(task<T> work) { result = co_await std::move(work); }
  void poll() override { advance(); }

  std::optional<task<>> life_;
};

class link_rig : private tm_link::outbox {
 public:
  void join(std::shared_ptr<shared_router> router = nullptr) {
    link.leave();
    link.join(std::move(router));
    link.on_view({});
    loop.run_ready();
  }

  /// What it has sent since the last call, but for requests of permits.
  lines sent() {
    loop.run_ready();
    return std::exchange(sent_, {});
  }

  void start_mark() {
    marking.start(link.mark(marking, {token}, [] { return false; }));
  }

  void start_settling(tm_link::ack_wait wait) {
    settling.start(link.settle(settling, {token, commit_outcome::committed, wait}));
  }

  caf::actor_system_config config;
  caf::actor_system system{config};
  caf::io::network::default_multiplexer multiplexer{&system};
  event_loop loop{multiplexer, [](steady_time /*time*/) {}};
  config::settings settings;
  tm_link link{loop, *this, settings, 1h};
  primary_gate gate{loop, link, settings};
  caller<bool> marking{loop};
  caller<std::optional<settled_commit>> settling{loop};
  std::uint64_t last_permit = 0;

 private:
  void send_hello(primary_generation /*generation*/,
                  std::vector<tm_link::write_mark> unreported) override {
    sent_.push_back(fmt::format("hello with {}", unreported.size()));
  }
  void send_permit_request(std::uint64_t id) override { last_permit = id; }
  void send_yield(std::uint64_t view) override { sent_.push_back(fmt::format("yield {}", view)); }
  void send_route_request(std::uint64_t /*id*/, const routing::read_request& /*read*/,
                          tm_link::read_wait /*wait*/) override {
    sent_.emplace_back("route");
  }
  void send_lock(std::uint64_t /*id*/, const routing::read_request& /*read*/,
                 const std::vector<routing::replica_mask>& /*choices*/) override {
    sent_.emplace_back("lock");
  }
  void send_unlock(std::uint64_t /*id*/) override { sent_.emplace_back("unlock"); }
  void send_mark(const tm_link::write_mark& /*mark*/) override { sent_.emplace_back("mark"); }
  void send_report(const tm_link::write_report& report) override {
    sent_.emplace_back(report.wait == tm_link::ack_wait::none ? "report" : "report and wait");
  }

  lines sent_;
};

TEST_CASE_METHOD(link_rig, "each new TM hears of a commit at its present stage", "[session]") {
  join();
  start_mark();
  CHECK(sent() == lines{"hello with 0", "mark"});
  join();
  CHECK(sent() == lines{"hello with 0", "mark"});
  CHECK_FALSE(marking.result);

  link.on_marked(token);
  join();
  CHECK(sent() == lines{"hello with 1"});
  CHECK(marking.result == true);

  start_settling(tm_link::ack_wait::configured);
  join();
  CHECK(sent() == lines{"report and wait", "hello with 0", "report and wait"});
  CHECK_FALSE(settling.result);

  link.on_settled(token, {.fate = routing::commit_fate::rolled_back});
  loop.run_ready();
  join();
  CHECK(sent() == lines{"hello with 0"});
  CHECK(settling.result.value().value().fate == routing::commit_fate::rolled_back);
}

TEST_CASE_METHOD(link_rig, "with no TM nothing is marked or acknowledged", "[session]") {
  settings.pool.wait_timeout = settings.primary.commit_ack_timeout = 0ms;
  start_mark();
  CHECK(marking.result == false);
  start_settling(tm_link::ack_wait::configured);
  CHECK_FALSE(settling.result.value());
  join();
  CHECK(sent() == lines{"hello with 0", "report"});
}

TEST_CASE_METHOD(link_rig, "an asynchronous commit needs the TM that marked it", "[session]") {
  const auto router = std::make_shared<scripted_router>();
  join(router);
  start_mark();
  REQUIRE(marking.result == true);
  const int change = GENERATE(0, 1, 2);
  if (change == 1) router->is_leading = false;
  if (change == 2) join(std::make_shared<scripted_router>());
  start_settling(tm_link::ack_wait::noted);
  CHECK(sent().back() == (change == 0 ? "report" : "report and wait"));
  CHECK(settling.result.has_value() == (change == 0));
}

TEST_CASE_METHOD(link_rig, "a permit holds for one TM and one primary", "[session]") {
  join();
  CHECK_FALSE(gate.lets_start());
  const std::uint64_t of_first = last_permit;
  join();
  link.on_permit(of_first);
  CHECK_FALSE(gate.lets_start());
  link.on_permit(last_permit);
  CHECK(gate.lets_start());
  link.on_view(primary_generation{1});
  CHECK_FALSE(gate.lets_go_on());
}

TEST_CASE_METHOD(link_rig, "the primary is yielded once nothing is open there", "[session]") {
  join(std::make_shared<scripted_router>());
  std::optional<primary_gate::visit> transaction{std::in_place, gate};
  gate.on_view(5, handover_stage::draining);
  CHECK((gate.lets_go_on() && !gate.lets_start()));
  CHECK(sent() == lines{"hello with 0"});

  start_mark();
  transaction.reset();
  CHECK(sent().empty());
  link.report({token, commit_outcome::in_doubt});
  gate.on_view(6, handover_stage::closed);
  CHECK(sent() == lines{"report", "yield 6"});
  CHECK_FALSE(gate.lets_go_on());

  gate.on_view(7, handover_stage::none);
  CHECK(gate.lets_start());
  CHECK(sent().empty());
}

}  // namespace
}  // namespace hihooi::actors
