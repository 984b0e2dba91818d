#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "actors/session/client.hpp"
#include "actors/session/message_types.hpp"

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

  /// Frees what a large request took.
  void clear();

  std::span<const step> steps() const { return window_; }

  /// JDBC sends BEGIN in one batch with a transaction's first statement. If that is a read, this
  /// leaves just the BEGIN in `steps`, until `skip_leading_begin` leaves just the rest.
  bool narrow_to_leading_begin();
  void skip_leading_begin() { window_ = std::span{steps_}.subspan(window_.size()); }

  /// Brings back all its steps, to run it again.
  void rewind() { window_ = steps_; }

 private:
  bool gather();
  void split();
  const statement* statement_at(std::size_t index) const;

  client& client_;
  std::string bytes_;
  std::vector<step> steps_;
  std::span<const step> window_;
  char last_type_ = 0;
};

/// Whether a ReadyForQuery answers its last message.
inline bool ends_turn(const request& next) {
  return is_answered_by_ready(next.steps().back().message.type());
}

}  // namespace hihooi::actors
