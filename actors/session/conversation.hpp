#pragma once

#include "actors/session/primary/primary_path.hpp"
#include "actors/session/replica/replica_path.hpp"

namespace hihooi::actors {

/// Everything between a client's proof of its password and its leaving: each request goes to a
/// replica if one can serve it, and else to the primary.
class conversation : private cancellable {
 public:
  conversation(session_host& host, fiber& runner, channel& socket, credentials login);
  ~conversation() override;

  /// Ends only by an exception, most often connection_ended.
  task<> run();

  /// Passes on what the databases have sent.
  void pump();

  /// Sends what is waiting for the databases, and returns whether any of it went.
  bool flush();

  /// Whether the client can still be sent an error.
  bool can_say_goodbye() const {
    return !client_.output.is_mid_message || client_.output.is_holding();
  }

 private:
  task<> cancel(fiber& caller) override;
  task<> log_in();
  task<> answer();
  task<bool> recover(bool may_repeat);
  task<> recover_between_requests();
  void note_time(steady_time start, bool had_written);

  client client_;
  primary_link primary_;
  primary_path primary_path_;
  replica_path replica_path_;
  request request_;
  std::pair<std::uint32_t, std::uint32_t> cancel_key_{};
  bool passes_through_ = false;
};

}  // namespace hihooi::actors
