#pragma once

#include <map>
#include <optional>
#include <string>

#include "actors/session/io/channel.hpp"
#include "actors/session/state/type_numbers.hpp"
#include "engines/wire/codec.hpp"

namespace hihooi::actors {

/// What is on its way to a client. The end of it can be held back: a commit's answer until it may
/// be acknowledged, and a replica's answer while the read may still be tried elsewhere.
class client_output {
 public:
  explicit client_output(channel& socket) : socket_(socket) {}

  std::string& buffer() {
    if (holding_) return held_;
    has_answered = true;
    return socket_.output();
  }

  void hold() { holding_ = true; }
  bool is_holding() const { return holding_; }

  /// Until the hold ends, its holder sends on what is held as it comes.
  void hold_in_passing() { is_in_passing_ = true; }

  std::size_t held_bytes() const { return held_.size(); }

  void release() {
    has_answered = has_answered || !held_.empty();
    socket_.output() += held_;
    discard();
  }

  void discard() {
    held_.clear();
    if (held_.capacity() > 4096) held_.shrink_to_fit();
    holding_ = is_in_passing_ = false;
  }

  /// Whether backends should wait for the client to read.
  bool is_congested() const {
    return (!holding_ || is_in_passing_) && !is_urgent && socket_.is_congested();
  }

  /// Keeps the body of a ParameterStatus that the client is sent. Returns whether it is news.
  bool note_parameter(std::string_view body) {
    wire::reader status{body};
    const std::string_view name = status.text();
    const std::string_view value = status.text();
    return std::exchange(parameters[std::string{name}], value) != value;
  }

  /// A commit's answer is among the coming replies, and others wait for it.
  bool is_urgent = false;

  /// Part of a message has been sent, so that nothing else can be.
  bool is_mid_message = false;

  /// Something has gone out since the present request came.
  bool has_answered = false;

  /// What the primary has answered to a read, for as long as somebody wants to know.
  struct witnessed {
    std::string description;  ///< The body of its RowDescription.
    bool has_succeeded = false;

    void see(const wire::message& reply) {
      if (reply.type() == 'T') description = reply.body();
      has_succeeded = has_succeeded || reply.type() == 'C' || reply.type() == 's';
    }
  };
  std::optional<witnessed> witness;

  type_numbers types;

  /// The last ParameterStatus of each name.
  std::map<std::string, std::string, std::less<>> parameters;

 private:
  channel& socket_;
  std::string held_;
  bool holding_ = false;
  bool is_in_passing_ = false;
};

}  // namespace hihooi::actors
