#pragma once

#include <caf/actor.hpp>
#include <caf/scoped_actor.hpp>
#include <functional>
#include <stop_token>
#include <variant>

#include "actors/agent_messages.hpp"

namespace hihooi::actors {

/// One end of a blocking exchange of calls between two nodes, for one thread at a time. When the
/// other end goes down, or on the stop, every call throws `unreachable` from then on.
class call_line {
 public:
  using handler = std::function<std::vector<char>(const database_call&)>;

  /// `peer` is null if there is no link. `peer_name` is for errors.
  call_line(caf::actor_system& system, caf::actor peer, std::string peer_name,
            const std::stop_token& stop);
  ~call_line();
  call_line(const call_line&) = delete;
  call_line& operator=(const call_line&) = delete;

  /// Sends the request to the peer, which is an agent. Whoever answers is the peer from then on.
  void open(open_database request);

  /// Returns the result, or throws the peer's error. If `call_back` throws, the peer learns of it,
  /// and that same exception leaves here once the peer has given up.
  std::vector<char> call(database_call request, const handler& call_back = {});

  /// Sends what `work` returns or throws. Returns the exception, if there was one.
  std::exception_ptr answer(const std::function<std::vector<char>()>& work);

  /// Waits for the peer's next call.
  database_call next_call();

 private:
  using letter = std::variant<database_call, database_answer, database_error>;

  letter receive();
  void require_peer() const;
  std::vector<char> result_of(letter reply) const;

  caf::scoped_actor self_;
  caf::actor peer_;
  std::string peer_name_;
  std::stop_token stop_;
  std::stop_callback<std::function<void()>> interrupt_;
};

}  // namespace hihooi::actors
