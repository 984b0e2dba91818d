#include "actors/session/primary/primary_gate.hpp"

#include <fmt/format.h>

namespace hihooi::actors {
namespace {

constexpr std::chrono::milliseconds retry_pause{100};
constexpr std::chrono::milliseconds report_pause{5};

}  // namespace

void primary_gate::on_view(std::uint64_t number, handover_stage stage) {
  const bool was_closed = is_closed();
  view_ = number;
  stage_ = stage;
  if (was_closed && !is_closed()) tm_.renew_permit();
  owes_yield_ = stage != handover_stage::none;
  wake();
}

void primary_gate::poll() {
  if (!owes_yield_ || visits_ > 0 || !tm_.has_view()) return;
  if (tm_.has_unreported_marks()) return wake_at(time_after(report_pause));
  owes_yield_ = false;
  tm_.yield_primary(view_);
}

task<bool> primary_gate::await_start(fiber& client, steady_time deadline, const bool& give_up) {
  const std::function<bool()> is_over = [&] { return give_up || lets_start(); };
  const bool is_in_time = co_await client.until_polled(is_over, deadline);
  co_return is_in_time && !give_up;
}

task<bool> primary_gate::await_retry(fiber& client, steady_time deadline,
                                     const bool& is_withdrawn) {
  if (std::chrono::steady_clock::now() >= deadline) co_return false;
  if (!is_withdrawn && !settings_.failover.automatic && lets_start()) co_return false;
  co_await client.until([&] { return is_withdrawn; }, std::min(deadline, time_after(retry_pause)));
  co_return true;
}

wire::report primary_gate::refusal() const {
  const bool is_handover = tm_.has_permit() || (tm_.has_view() && stage_ != handover_stage::none);
  return {"57P03",
          is_handover ? "the primary is being replaced" : "hihooi has no transaction manager",
          fmt::format("The request waited {} ms, and did not start.",
                      settings_.pool.wait_timeout.count()),
          "Run: hihooi status"};
}

}  // namespace hihooi::actors
