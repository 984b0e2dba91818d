#pragma once

#include "actors/session/tm_link.hpp"
#include "engines/wire/messages.hpp"

namespace hihooi::actors {

/// Decides what may start on the primary, and tells the TM when a handover finds nothing open
/// there.
///
/// Ask it after a request has arrived. The primary was then the only one at a moment within the
/// request, so its answer is not stale however late it comes.
class primary_gate : private pollable {
 public:
  /// A login, statement or transaction that is open on the primary.
  class visit {
   public:
    explicit visit(primary_gate& gate) : gate_(gate) { ++gate_.visits_; }
    ~visit() {
      if (--gate_.visits_ == 0 && gate_.stage_ != handover_stage::none) gate_.wake();
    }
    visit(const visit&) = delete;
    visit& operator=(const visit&) = delete;

   private:
    primary_gate& gate_;
  };

  primary_gate(event_loop& loop, tm_link& tm, const config::settings& settings)
      : pollable(loop), tm_(tm), settings_(settings) {}

  void on_view(std::uint64_t number, handover_stage stage);

  /// For a login, a transaction or a statement outside one.
  bool lets_start() const { return stage_ == handover_stage::none && tm_.has_permit(); }

  /// For a request within a transaction.
  bool lets_go_on() const { return !is_closed() && tm_.has_permit(); }

  bool is_closed() const { return stage_ >= handover_stage::closed; }

  /// Waits until `lets_start`, and gives false at the deadline or once `give_up` is set.
  task<bool> await_start(fiber& client, steady_time deadline, const bool& give_up);

  /// After the primary could not be reached. If another may take its place in time, this pauses
  /// and gives true: the caller is to try again.
  task<bool> await_retry(fiber& client, steady_time deadline, const bool& is_withdrawn);

  /// For a client that has waited in vain.
  wire::report refusal() const;

 private:
  void poll() override;

  tm_link& tm_;
  const config::settings& settings_;
  handover_stage stage_ = handover_stage::none;
  std::uint64_t view_ = 0;
  std::size_t visits_ = 0;
  bool owes_yield_ = false;
};

}  // namespace hihooi::actors
