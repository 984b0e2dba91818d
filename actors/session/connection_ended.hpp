#pragma once

#include <exception>
#include <string>

#include "actors/session/error_response.hpp"
#include "engines/wire/messages.hpp"

namespace hihooi::actors {

/// Thrown to end one client's connection, with the FATAL message to send it, if any.
class connection_ended : public std::exception {
 public:
  connection_ended() = default;

  explicit connection_ended(wire::report why) {
    why.severity = "FATAL";
    wire::write_report(last_words_, why);
  }

  /// With a database's own ErrorResponse.
  explicit connection_ended(std::string_view raw_message) : last_words_(raw_message) {}

  const char* what() const noexcept override { return "the connection ended"; }
  const std::string& last_words() const { return last_words_; }

  /// The message's text, for the log.
  std::string reason() const {
    if (last_words_.empty()) return what();
    const wire::report why = report_in(last_words_);
    return why.detail.empty() ? why.message : why.message + ": " + why.detail;
  }

 private:
  std::string last_words_;
};

/// A database could not be reached, or a connection to it broke. A client that had nothing open
/// there may outlive this.
class database_lost : public connection_ended {
 public:
  using connection_ended::connection_ended;
};

}  // namespace hihooi::actors
