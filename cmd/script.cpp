#include "cmd/script.hpp"

#include <algorithm>
#include <cctype>
#include <utility>

namespace hihooi::cmd {
namespace {

constexpr auto npos = std::string_view::npos;

bool is_name_letter(unsigned char letter) {
  return std::isalnum(letter) != 0 || letter == '_' || letter >= 0x80;
}

char lowered(unsigned char letter) {
  return static_cast<char>(std::tolower(letter));
}

/// The words are in lower case.
bool is_one_of(std::string_view token, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(
      words, [&](std::string_view word) { return std::ranges::equal(token, word, {}, lowered); });
}

/// The length of the comment that `text` begins with, or npos if it is not closed.
std::size_t block_comment_length(std::string_view text) {
  std::size_t depth = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::string_view pair = text.substr(at, 2);
    at += pair == "/*" || pair == "*/" ? 2 : 1;
    if (pair == "/*") ++depth;
    if (pair == "*/" && --depth == 0) return at;
  }
  return npos;
}

/// Follows one statement's tokens, to tell which semicolon ends it.
class statement_shape {
 public:
  bool ends_at(std::string_view token) {
    if (token == ";" && depth_ == 0 && bodies_ == 0) return true;
    if (token == "(") ++depth_;
    if (token == ")" && depth_ > 0) --depth_;
    if (depth_ == 0) follow_body(token);
    previous_ = token;
    return false;
  }

 private:
  enum class head { start, creating, routine, other };

  // Only a block's END comes where a statement would begin, so a CASE expression needs no counting.
  void follow_body(std::string_view token) {
    if (head_ == head::start) {
      head_ = is_one_of(token, {"create"}) ? head::creating : head::other;
    } else if (head_ == head::creating) {
      if (is_one_of(token, {"or", "replace", "temp", "temporary"})) return;
      head_ = is_one_of(token, {"function", "procedure", "trigger"}) ? head::routine : head::other;
    } else if (std::exchange(after_end_, false)) {
      if (is_one_of(token, {"if", "case", "loop", "while", "repeat", "for"})) ++bodies_;
    } else if (bodies_ > 0 && is_one_of(token, {"end"}) && is_one_of(previous_, {";", "atomic"})) {
      --bodies_;
      after_end_ = true;
    } else if (head_ == head::routine && is_one_of(previous_, {"begin"}) &&
               is_one_of(token, {"atomic", "select", "insert", "update", "delete", "replace",
                                 "with", "values", "declare", "set", "if", "case", "while", "call",
                                 "do", "return"})) {
      ++bodies_;
    }
  }

  head head_ = head::start;
  std::size_t depth_ = 0;
  std::size_t bodies_ = 0;
  bool after_end_ = false;
  std::string_view previous_;
};

}  // namespace

std::optional<script_statement> script::next(bool standard_strings) {
  for (skip_space(); text_.substr(at_).starts_with(';'); skip_space()) ++at_;
  if (at_ == text_.size()) return std::nullopt;
  const std::size_t begin = at_;
  std::size_t end = at_;
  if (text_[at_] == '\\') {
    end = at_ = std::min(text_.size(), text_.find('\n', at_));
  } else {
    for (statement_shape shape; at_ < text_.size(); skip_space()) {
      if (shape.ends_at(take_token(standard_strings))) break;
      end = at_;
    }
  }
  return script_statement{text_.substr(begin, end - begin), line_at(begin)};
}

std::string_view script::take_copy_data() {
  const std::size_t resume = at_;
  if (data_end_ <= at_) {
    skip_past("\n");
    data_begin_ = data_end_ = at_;
  }
  const std::size_t begin = data_end_;
  std::size_t end = text_.size();
  for (at_ = begin; at_ < end; skip_past("\n")) {
    if (text_.substr(at_, 3) == "\\.\n" || text_.substr(at_) == "\\.") end = at_;
  }
  data_end_ = at_;
  at_ = resume;
  return text_.substr(begin, end - begin);
}

std::string_view script::take_token(bool standard_strings) {
  const std::size_t begin = at_;
  const char first = text_[at_];
  if (first == '\'' || first == '"' || first == '`') {
    skip_quoted(first == '\'' && !standard_strings);
  } else if (first == '$') {
    skip_dollar_quoted();
  } else if (is_one_of(text_.substr(at_, 2), {"e'"})) {
    ++at_;
    skip_quoted(true);
  } else if (text_.substr(at_, 2) == "/*") {
    at_ = text_.size();
  } else if (is_name_letter(first)) {
    while (at_ < text_.size() && (is_name_letter(text_[at_]) || text_[at_] == '$')) ++at_;
  } else {
    ++at_;
  }
  return text_.substr(begin, at_ - begin);
}

void script::skip_space() {
  while (at_ < text_.size()) {
    const std::string_view rest = text_.substr(at_);
    if (at_ >= data_begin_ && at_ < data_end_) {
      at_ = data_end_;
    } else if (std::isspace(static_cast<unsigned char>(rest.front())) != 0) {
      ++at_;
    } else if (rest.starts_with("--")) {
      skip_past("\n");
    } else if (rest.starts_with("/*") && block_comment_length(rest) != npos) {
      at_ += block_comment_length(rest);
    } else {
      return;
    }
  }
}

void script::skip_quoted(bool backslash_escapes) {
  const char quote = text_[at_++];
  while (at_ < text_.size()) {
    const char letter = text_[at_++];
    const bool doubled = letter == quote && text_.substr(at_).starts_with(quote);
    if (doubled || (backslash_escapes && letter == '\\')) {
      at_ = std::min(at_ + 1, text_.size());
    } else if (letter == quote) {
      return;
    }
  }
}

void script::skip_dollar_quoted() {
  const std::size_t begin = at_++;
  std::size_t end = at_;
  while (end < text_.size() && is_name_letter(text_[end])) ++end;
  const bool is_tag = text_.substr(end).starts_with('$') &&
                      std::isdigit(static_cast<unsigned char>(text_[at_])) == 0;
  if (!is_tag) return;
  at_ = end + 1;
  skip_past(text_.substr(begin, at_ - begin));
}

void script::skip_past(std::string_view end) {
  const std::size_t found = text_.find(end, at_);
  at_ = found == npos ? text_.size() : found + end.size();
}

std::size_t script::line_at(std::size_t offset) {
  line_ += std::ranges::count(text_.substr(counted_to_, offset - counted_to_), '\n');
  counted_to_ = offset;
  return line_;
}

}  // namespace hihooi::cmd
