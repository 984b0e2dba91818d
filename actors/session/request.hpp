#pragma once

#include <optional>
#include <string>
#include <vector>

#include "actors/session/client.hpp"

namespace hihooi::actors {

/// The messages that are routed together: a Query, or extended messages up to a Sync. It ends
/// sooner if the client waits for replies, pauses, or has sent a great deal.
class request {
 public:
  struct step {
    wire::message message;
    statement_ptr parsed;  ///< For a Query or a Parse.
  };

  explicit request(client& from) : client_(from) {}

  /// Whether `next_message` has something to give or to complain of, or never will.
  bool input_is_ready() const;

  /// The client's next message, if all of it is there. It stays in the socket's input.
  /// Throws if the message is illegal, or if the client has left.
  std::optional<wire::message> next_message() const;

  /// Takes the next request from the input. It is empty if there were only messages to ignore.
  task<> read();

  const std::vector<step>& steps() const { return steps_; }

 private:
  bool gather();
  void split();

  client& client_;
  std::string bytes_;
  std::vector<step> steps_;
  bool wants_replies_ = false;
};

inline bool is_copy_message(char type) {
  return type == 'd' || type == 'c' || type == 'f';
}

}  // namespace hihooi::actors
