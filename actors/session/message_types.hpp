#pragma once

// Kinds of a client's messages, by their type byte.
namespace hihooi::actors {

/// A Sync, a Query or a FunctionCall, whose last reply is a ReadyForQuery.
constexpr bool is_answered_by_ready(char type) {
  return type == 'S' || type == 'Q' || type == 'F';
}

constexpr bool is_copy_message(char type) {
  return type == 'd' || type == 'c' || type == 'f';
}

}  // namespace hihooi::actors
