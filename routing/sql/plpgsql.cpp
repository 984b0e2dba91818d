#include "routing/sql/plpgsql.hpp"

#include <algorithm>
#include <initializer_list>
#include <span>

#include "routing/sql/lexer.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_tokens = 30'000;

using tokens = std::span<const token>;
using words = std::initializer_list<std::string_view>;

token at(tokens list, std::size_t index) {
  return index < list.size() ? list[index] : token{};
}

tokens after(tokens list, std::size_t count) {
  return list.subspan(std::min(count, list.size()));
}

/// `choices` are keywords or symbols.
bool is_any(const token& item, words choices) {
  return std::ranges::any_of(choices, [&](std::string_view choice) {
    return item.kind == token_kind::symbol ? item.text == choice : item.is(choice);
  });
}

/// The first of `choices` outside brackets that is not a field's name, or else the list's size.
std::size_t find(tokens list, words choices) {
  int depth = 0;
  for (std::size_t i = 0; i < list.size(); ++i) {
    const bool is_field = i > 0 && list[i - 1].is('.') && list[i].kind == token_kind::word;
    if (depth == 0 && !is_field && is_any(list[i], choices)) return i;
    if (list[i].is('(') || list[i].is('[')) ++depth;
    if (list[i].is(')') || list[i].is(']')) --depth;
  }
  return list.size();
}

std::string text_of(tokens list) {
  if (list.empty()) return {};
  return {list.front().text.begin(), list.back().text.end()};
}

/// The length of the variable at the front, with its fields and subscripts.
std::size_t variable_length(tokens list) {
  std::size_t length = 1;
  while (at(list, length).is('.') || at(list, length).is('[')) {
    length += list[length].is('.') ? 2 : 2 + find(after(list, length + 1), {"]"});
  }
  return std::min(length, list.size());
}

std::size_t assignment_length(tokens list) {
  if (at(list, 0).is(':') && at(list, 1).is('=')) return 2;
  return at(list, 0).is('=') ? 1 : 0;
}

class extractor {
 public:
  explicit extractor(tokens body) : rest_(body) {}

  std::optional<plpgsql_code> run() {
    while (!rest_.empty()) step();
    if (malformed_) return {};
    return std::move(code_);
  }

 private:
  void skip(std::size_t count) { rest_ = after(rest_, count); }

  /// What lies between the first `head` tokens and the terminator, all of which it consumes.
  tokens take(std::size_t head, words terminators) {
    skip(head);
    const tokens taken = rest_.first(find(rest_, terminators));
    malformed_ = malformed_ || taken.size() == rest_.size();
    skip(taken.size() + 1);
    return taken;
  }

  void step() {
    const token first = rest_.front();
    if (first.is('<') || first.is('#')) {
      skip(first.is('<') ? 5 : 3);  // <<label>> or #option value
    } else if (first.is("declare") || first.is("begin")) {
      declaring_ = first.is("declare");
      skip(1);
    } else if (declaring_) {
      declaration(take(1, {";"}));
    } else if (const std::size_t target = variable_length(rest_);
               const std::size_t sign = assignment_length(after(rest_, target))) {
      if (find(rest_.first(target), {"["}) < target) expression(rest_.first(target));
      expression(take(target + sign, {";"}));
    } else if (!control_flow(first)) {
      statement(take(0, {";"}));
    }
  }

  bool control_flow(const token& first) {
    if (is_any(first, {"else", "loop", "exception"})) {
      skip(1);
    } else if (first.is("end")) {
      skip(find(rest_, {";"}) + 1);
    } else if (is_any(first, {"if", "elsif", "elseif", "when"})) {
      condition(take(1, {"then"}));
    } else if (first.is("case")) {
      expression(take(1, {"when"}));
      expression(take(0, {"then"}));
    } else if (first.is("while")) {
      expression(take(1, {"loop"}));
    } else if (is_any(first, {"for", "foreach"})) {
      take(1, {"in"});
      loop_source(take(is_any(at(rest_, 0), {"reverse", "array"}) ? 1 : 0, {"loop"}),
                  first.is("foreach"));
    } else {
      return false;
    }
    return true;
  }

  void statement(tokens list) {
    const token first = at(list, 0);
    const tokens rest = after(list, 1);
    if (is_any(first, {"null", "get"})) return;
    if (is_any(first, {"perform", "assert"})) {
      expression(rest);
    } else if (is_any(first, {"exit", "continue"})) {
      expression(after(rest, find(rest, {"when"}) + 1));
    } else if (first.is("return") && at(rest, 0).is("query")) {
      query(after(rest, 1));
    } else if (first.is("return")) {
      expression(after(rest, at(rest, 0).is("next") ? 1 : 0));
    } else if (first.is("raise")) {
      raise(rest);
    } else if (is_any(first, {"open", "fetch", "move", "close"})) {
      cursor_statement(list);
    } else {
      query(list);
    }
  }

  /// Starts after the variable's name.
  void declaration(tokens list) {
    if (at(list, 0).is("alias")) return;
    if (is_any(at(list, 0), {"cursor", "no", "scroll"})) {
      query(after(list, find(list, {"for", "is"}) + 1));
      return;
    }
    if (at(list, 0).is("constant")) list = after(list, 1);
    const tokens type = list.first(find(list, {"collate", "not", "default", ":", "="}));
    const std::size_t percent = find(type, {"%"});
    const bool copies_type = at(type, percent + 1).is("type");
    // A column's type is among those of its table's row; a variable's was declared before.
    if (!copies_type || percent > 2) {
      const std::string name = text_of(type.first(copies_type ? percent - 2 : percent));
      code_.statements.push_back("SELECT NULL::" + name);
    }
    expression(after(list, find(list, {"default", "="}) + 1));
  }

  void condition(tokens list) {
    const bool names_errors = std::ranges::all_of(list, [](const token& item) {
      return item.kind == token_kind::word || item.kind == token_kind::string;
    });
    if (!names_errors || find(list, {"sqlstate"}) == list.size()) expression(list);
  }

  void loop_source(tokens list, bool is_array) {
    for (std::size_t i = 0; i + 1 < list.size(); ++i) {
      if (!list[i].is('.') || list[i + 1].text.front() != '.') continue;
      // In `1..9` the lexer gives the second dot to the number, which is harmless.
      const tokens upper = after(list, list[i + 1].is('.') ? i + 2 : i + 1);
      const std::size_t step = find(upper, {"by"});
      expression(list.first(i));
      expression(upper.first(step));
      expression(after(upper, step + 1));
      return;
    }
    if (is_array) {
      expression(list);
    } else if (at(list, 0).is('(') ||
               is_any(at(list, 0), {"select", "with", "values", "table", "insert", "update",
                                    "delete", "execute", "explain", "show"})) {
      query(list);
    } else {
      cursor_arguments(list);
    }
  }

  void raise(tokens list) {
    const std::size_t options = find(list, {"using"});
    const tokens message = list.first(options);
    expression(after(message, find(message, {","}) + 1));
    named_values(after(list, options + 1));
  }

  /// Expressions with commas, each of which may follow `name :=`.
  void named_values(tokens list) {
    while (!list.empty()) {
      const tokens item = list.first(find(list, {","}));
      const std::size_t sign = assignment_length(after(item, 1));
      expression(after(item, sign == 0 ? 0 : 1 + sign));
      list = after(list, item.size() + 1);
    }
  }

  void cursor_statement(tokens list) {
    code_.uses_cursors = true;
    const std::size_t source = find(list, {"for"});
    if (source < list.size()) {
      query(after(list, source + 1));
    } else if (list.front().is("open")) {
      cursor_arguments(after(list, 1));
    } else if (find(list, {"("}) < list.size()) {
      code_.runs_dynamic_sql = true;  // A computed count, which we do not take apart.
    }
  }

  void cursor_arguments(tokens list) {
    const tokens arguments = after(list, variable_length(list));
    if (arguments.empty()) return;
    malformed_ = malformed_ || !arguments.front().is('(') || !arguments.back().is(')');
    named_values(after(arguments.first(arguments.size() - 1), 1));
  }

  void query(tokens list) {
    if (at(list, 0).is("execute")) {
      code_.runs_dynamic_sql = true;
      return;
    }
    std::size_t into = find(list, {"into"});
    if (into > 0 && into < list.size() && is_any(list[into - 1], {"insert", "merge"})) {
      into += 1 + find(after(list, into + 1), {"into"});
    }
    if (at(list, 0).is("import")) into = list.size();
    tokens rest = after(list, into + (at(list, into + 1).is("strict") ? 2 : 1));
    rest = after(rest, variable_length(rest));
    while (at(rest, 0).is(',')) rest = after(rest, 1 + variable_length(after(rest, 1)));
    code_.statements.push_back(text_of(list.first(into)) + " " + text_of(rest));
  }

  void expression(tokens list) {
    if (!list.empty()) code_.statements.push_back("SELECT " + text_of(list));
  }

  tokens rest_;
  plpgsql_code code_;
  bool declaring_ = false;
  bool malformed_ = false;
};

}  // namespace

std::optional<plpgsql_code> extract_sql(std::string_view body) {
  std::vector<token> list;
  lexer source(body);
  for (token item = source.next_code(); item.kind != token_kind::end; item = source.next_code()) {
    if (item.kind == token_kind::invalid || list.size() == max_tokens) return {};
    list.push_back(item);
  }
  return extractor(list).run();
}

}  // namespace hihooi::routing::sql
