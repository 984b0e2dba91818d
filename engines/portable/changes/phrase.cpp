#include "engines/portable/changes/phrase.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/wire/word_sequence.hpp"

namespace hihooi::engines::portable {

using wire::token;

std::vector<token> tokens_of(std::string_view sql, wire::sql_syntax syntax) {
  std::vector<token> tokens;
  for (wire::sql_lexer lexer{sql, syntax}; !lexer.at_end();) tokens.push_back(lexer.next());
  return tokens;
}

token phrase::next() {
  const token taken = peek();
  if (!rest_.empty()) rest_ = rest_.subspan(1);
  return taken;
}

bool phrase::accept(std::string_view sequence) {
  return wire::accept_words(*this, sequence);
}

bool phrase::accept_any(words sequences) {
  return std::ranges::any_of(sequences, [this](std::string_view each) { return accept(each); });
}

bool phrase::mentions(words sequences) const {
  return phrase{*this}.take_until(sequences).size() < size();
}

phrase phrase::take_until(words sequences) {
  const std::span<const token> all = rest_;
  while (!is_empty() && !phrase{*this}.accept_any(sequences)) next();
  return phrase{all.first(all.size() - size())};
}

std::vector<phrase> phrase::clauses() const {
  std::vector<phrase> parts;
  std::size_t start = 0;
  int depth = 0;
  for (std::size_t i = 0; i < rest_.size(); ++i) {
    if (rest_[i].is("(") || rest_[i].is("[")) ++depth;
    if (rest_[i].is(")") || rest_[i].is("]")) --depth;
    if (depth != 0 || !rest_[i].is(",")) continue;
    parts.emplace_back(rest_.subspan(start, i - start));
    start = i + 1;
  }
  parts.emplace_back(rest_.subspan(start));
  return parts;
}

std::string phrase::text() const {
  if (rest_.empty()) return {};
  return {rest_.front().raw.begin(), rest_.back().raw.end()};
}

std::vector<std::string> phrase::names() const {
  std::vector<std::string> all;
  all.reserve(rest_.size());
  for (const token& each : rest_) all.push_back(each.text());
  return all;
}

void note_untranslated(phrase statement, change_reading& into) {
  const bool creates = statement.accept("create");
  if (!creates && !statement.accept("drop")) return;
  statement.take_until({"view", "function", "procedure", "aggregate", "package", "trigger", "event",
                        "rule", "policy", "sequence", "type", "domain", "(", "as"});
  const token object = statement.next();
  if (object.what != token::kind::word || object.is("as")) return;
  statement.accept_any({"if not exists", "if exists"});
  for (phrase named : statement.clauses()) {
    std::string name = named.next().text();
    while (named.accept(".")) name = named.next().text();
    (creates ? into.made : into.gone).push_back(fmt::format("the {} {}", object.text(), name));
    if (creates) break;
  }
}

}  // namespace hihooi::engines::portable
