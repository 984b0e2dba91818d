#include "cmd/statement_boundary.hpp"

#include <algorithm>
#include <utility>

#include "config/letter_case.hpp"

namespace hihooi::cmd {

bool is_one_of(std::string_view token, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) {
    return std::ranges::equal(token, word, {}, config::to_lower);
  });
}

bool statement_boundary::ends_at(std::string_view token) {
  const bool is_declaring = head_ == head::declaring_routine && !is_one_of(previous_, {"end"});
  if (token == ";" && depth_ == 0 && bodies_ == 0 && !is_declaring) return true;
  if (token == "(") ++depth_;
  if (token == ")" && depth_ > 0) --depth_;
  if (depth_ == 0) {
    switch (head_) {
      case head::routine: follow_body(token); break;
      case head::declaring_routine: follow_declaring_body(token); break;
      default: follow_head(token);
    }
  }
  previous_ = token;
  return false;
}

void statement_boundary::follow_head(std::string_view token) {
  if (head_ == head::start) {
    head_ = is_one_of(token, {"create", "recreate", "alter"}) ? head::defining
            : is_one_of(token, {"execute", "begin"})          ? head::executing
                                                              : head::other;
  } else if (head_ == head::executing) {
    if (is_one_of(token, {"not"})) return;
    const bool is_compound = is_one_of(previous_, {"not"}) && is_one_of(token, {"atomic"});
    head_ = is_compound || is_one_of(token, {"block"}) ? head::routine : head::other;
    if (is_compound) ++bodies_;
  } else if (head_ != head::other) {
    if (is_one_of(token, {"function", "procedure", "trigger", "event", "package"})) {
      head_ = head::routine;
    } else if (is_one_of(token, {"definer"})) {
      head_ = head::definer;
    } else if (head_ == head::definer
                   ? is_one_of(token, {"view"})
                   : !is_one_of(token, {"or", "replace", "alter", "temp", "temporary"})) {
      head_ = head::other;
    }
  }
}

// BEGIN may be a name here. Only a block's END comes where a statement would begin, so a CASE
// expression needs no counting.
void statement_boundary::follow_body(std::string_view token) {
  if (std::exchange(after_end_, false)) {
    if (is_one_of(token, {"if", "case", "loop", "while", "repeat", "for"})) ++bodies_;
  } else if (bodies_ > 0 && is_one_of(token, {"end"}) && is_one_of(previous_, {";", "atomic"})) {
    --bodies_;
    after_end_ = true;
  } else if (bodies_ == 0 && is_one_of(previous_, {"as"}) &&
             is_one_of(token, {"begin", "declare"})) {
    head_ = head::declaring_routine;
    follow_declaring_body(token);
  } else if (is_one_of(previous_, {"begin"}) &&
             is_one_of(token, {"atomic",   "select", "insert",   "update", "delete",  "replace",
                               "with",     "values", "declare",  "set",    "if",      "case",
                               "while",    "call",   "do",       "return", "begin",   "signal",
                               "resignal", "start",  "rollback", "commit", "create",  "drop",
                               "truncate", "loop",   "repeat",   "get",    "prepare", "execute",
                               "open",     "close",  "leave"})) {
    ++bodies_;
  }
}

// After AS, declarations with semicolons come before the block, and BEGIN is a reserved word.
void statement_boundary::follow_declaring_body(std::string_view token) {
  if (is_one_of(token, {"begin", "case"})) ++bodies_;
  if (is_one_of(token, {"end"}) && bodies_ > 0) --bodies_;
}

}  // namespace hihooi::cmd
