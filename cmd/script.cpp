#include "cmd/script.hpp"

#include <algorithm>
#include <cctype>

#include "cmd/statement_boundary.hpp"

namespace hihooi::cmd {
namespace {

constexpr auto npos = std::string_view::npos;

bool is_name_letter(unsigned char letter) {
  return std::isalnum(letter) != 0 || letter == '_' || letter >= 0x80;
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

/// A comment that MariaDB runs.
bool is_code_comment(std::string_view text) {
  return text.starts_with("/*!") || text.starts_with("/*M!");
}

}  // namespace

std::optional<script_statement> script::next(bool standard_strings) {
  while (skip_between_statements()) {
  }
  if (at_ == text_.size()) return std::nullopt;
  const std::size_t begin = at_;
  std::size_t end = at_;
  if (text_[at_] == '\\') {
    end = at_ = std::min(text_.size(), text_.find('\n', at_));
  } else {
    for (statement_boundary boundary; at_ < text_.size(); skip_space()) {
      if (is_at_terminator()) break;
      const std::string_view token = take_token(standard_strings);
      if (terminator_.empty() && boundary.ends_at(token)) break;
      end = at_;
    }
  }
  return script_statement{text_.substr(begin, end - begin), line_at(begin)};
}

bool script::skip_between_statements() {
  skip_space();
  const std::string_view rest = text_.substr(at_);
  if (is_at_terminator()) {
    at_ += terminator_.size();
  } else if (rest.starts_with(';')) {
    ++at_;
  } else if (rest.starts_with('#')) {
    skip_past("\n");
  } else {
    return take_new_terminator();
  }
  return true;
}

bool script::take_new_terminator() {
  constexpr std::size_t longest_line = 200;
  std::string_view line = text_.substr(at_, longest_line);
  if (!is_one_of(line.substr(0, 3), {"del", "set"})) return false;
  line = line.substr(0, line.find('\n'));
  const auto take_word = [&] {
    line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t")));
    const std::string_view word = line.substr(0, line.find_first_of(" \t"));
    line.remove_prefix(word.size());
    return word;
  };
  const std::string_view first = take_word();
  const bool is_set_term = is_one_of(first, {"set"}) && is_one_of(take_word(), {"term"});
  if (!is_set_term && !is_one_of(first, {"delimiter"})) return false;
  std::string_view chosen = take_word();
  const std::string_view former = terminator_.empty() ? ";" : terminator_;
  if (is_set_term && chosen.size() > former.size() && chosen.ends_with(former)) {
    chosen.remove_suffix(former.size());
  } else if (chosen.empty() || (is_set_term && take_word() != former)) {
    return false;
  }
  terminator_ = chosen == ";" ? "" : chosen;
  at_ = static_cast<std::size_t>(line.data() - text_.data());
  return true;
}

bool script::is_at_terminator() const {
  return !terminator_.empty() && text_.substr(at_).starts_with(terminator_);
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
    at_ += std::min(text_.size() - at_, block_comment_length(text_.substr(at_)));
  } else if (is_name_letter(first)) {
    while (at_ < text_.size() && (is_name_letter(text_[at_]) || text_[at_] == '$') &&
           !is_at_terminator()) {
      ++at_;
    }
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
    } else if (rest.starts_with("--") || (hash_begins_comment_ && rest.starts_with('#'))) {
      skip_past("\n");
    } else if (rest.starts_with("/*") && !is_code_comment(rest) &&
               block_comment_length(rest) != npos) {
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
