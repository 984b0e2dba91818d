#include "engines/firebird/client/client_sql.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "engines/firebird/schema/schema.hpp"
#include "engines/wire/query_connection.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using wire::sql_error;
using wire::token;
using token_list = std::vector<token>;

constexpr wire::sql_syntax syntax{.brackets_quote = false};

/// The next token, where a string may also be written q'{...}'.
token next_token(wire::sql_lexer& lexer) {
  const token item = lexer.next();
  const std::string_view rest = lexer.rest();
  if (!item.is("q") || !rest.starts_with('\'') || rest.size() < 2) return item;
  const std::size_t pair = std::string_view{"([{<"}.find(rest[1]);
  const std::string closer{pair == std::string_view::npos ? rest[1] : ")]}>"[pair], '\''};
  const std::size_t end = rest.find(closer, 2);
  const std::size_t size = end == std::string_view::npos ? rest.size() : end + 2;
  // Firebird's releases differ in where such a string ends.
  if (rest[1] == '\'' || static_cast<unsigned char>(rest[1]) >= 0x80 ||
      (end != std::string_view::npos && end > 2 && rest[end - 1] == closer[0])) {
    throw sql_error("42601", "the end of a q'...' string is ambiguous",
                    "Choose another delimiter.");
  }
  lexer = wire::sql_lexer{rest.substr(size), syntax};
  return {token::kind::string, {item.raw.begin(), rest.begin() + size}};
}

bool is_any(const token& item, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return item.is(word); });
}

/// Takes the words that begin DDL, and gives the kind of object, or the end.
token defined_kind(wire::sql_lexer& lexer) {
  if (!is_any(lexer.peek(), {"create", "alter", "recreate", "drop", "declare"})) return {};
  lexer.next();
  for (const char* modifier :
       {"or alter", "global temporary", "unique", "asc", "ascending", "desc", "descending"}) {
    lexer.accept(modifier);
  }
  return lexer.next();
}

std::string stored_name(const token& name) {
  return name.what == token::kind::quoted_name ? name.text() : wire::upper_case(name.raw);
}

sql_error reaches_files(std::string_view what) {
  return {"42501", fmt::format("permission denied for {} in an embedded database", what),
          "It could reach files other than the database. Use a Firebird server for it."};
}

/// Refuses what Firebird would cut into other tokens than we do, since that could hide a word.
void check_spelling(const token& item) {
  const char first = item.raw.front();
  const bool is_odd_number =
      first >= '0' && first <= '9' && !item.raw.starts_with("0x") && !item.raw.starts_with("0X")
          ? item.raw.find_first_not_of("0123456789eE") != std::string_view::npos
          : first == '0' &&
                item.raw.find_first_not_of("0123456789abcdefABCDEF", 2) != std::string_view::npos;
  if (is_odd_number || first == '`' || first == '{' || first == '}' || first == '?') {
    throw sql_error("42601", fmt::format("syntax error at or near \"{}\"", item.raw),
                    first == '?' ? "Write parameters as $1, $2 and so on." : "");
  }
  if (item.what == token::kind::quoted_name && item.text().ends_with(' ')) {
    throw sql_error("42602", fmt::format("the name {} ends in a space", item.raw),
                    "Firebird ignores that space. Leave it out.");
  }
  if (item.what != token::kind::string && is_own_name(stored_name(item))) {
    throw sql_error("42501", fmt::format("permission denied for {}", stored_name(item)),
                    "Names that begin with HIHOOI$ are hihooi's own.");
  }
}

void check_stays_inside(const token_list& tokens, const token& kind) {
  if (kind.what != token::kind::end &&
      !is_any(kind,
              {"table", "view", "index", "sequence", "generator", "domain", "exception", "trigger",
               "procedure", "function", "package", "role", "collation", "character"})) {
    throw reaches_files(wire::upper_case(fmt::format("{} {}", tokens.front().raw, kind.raw)));
  }
  for (std::size_t i = 0; i < tokens.size(); ++i) {
    const token& item = tokens[i];
    const token& before = tokens[i == 0 ? 0 : i - 1];
    if (is_any(item, {"external", "module_name"})) throw reaches_files(wire::upper_case(item.raw));
    if (before.is("execute") && item.is("statement")) throw reaches_files("EXECUTE STATEMENT");
    // These are kept in the security database.
    if ((item.what != token::kind::string && stored_name(item).starts_with("SEC$")) ||
        (is_any(tokens.front(), {"grant", "revoke", "comment"}) && item.is("database")) ||
        (is_any(tokens.front(), {"comment", "alter"}) && is_any(item, {"user", "mapping"}) &&
         kind.is("role") == tokens.front().is("alter"))) {
      throw reaches_files(stored_name(item));
    }
  }
}

void note_words(const token_list& tokens, client_sql& result) {
  for (std::size_t i = 1; i < tokens.size(); ++i) {
    const auto follows = [&](const char* first, const char* second) {
      return tokens[i - 1].is(first) && tokens[i].is(second);
    };
    result.uses_generators |=
        tokens[i].is("gen_id") || follows("next", "value") || follows("in", "autonomous");
    if (tokens[i].what != token::kind::string) result.names.insert(stored_name(tokens[i]));
    result.locks_rows |= follows("with", "lock");
    result.leaves_state |= tokens[i].is("rdb$set_context") ||
                           (i == 1 && (follows("set", "role") || follows("set", "trusted")));
  }
}

std::string verb_for(std::string_view sql, const token_list& tokens, const token& kind) {
  const token& first = tokens.front();
  const token& second = tokens[tokens.size() > 1 ? 1 : 0];
  if (kind.what != token::kind::end) {
    return wire::upper_case(
        fmt::format("{} {}", first.is("recreate") ? "create" : first.raw, kind.raw));
  }
  if (first.is("execute")) return second.is("block") ? "DO" : "CALL";
  return first.is("update") && second.is("or") ? "INSERT" : wire::verb_of(sql, syntax);
}

}  // namespace

std::size_t statement_length(std::string_view sql) {
  wire::sql_lexer lexer{sql, syntax};
  const bool is_psql = lexer.accept("execute block") ||
                       is_any(defined_kind(lexer), {"trigger", "procedure", "function", "package"});
  lexer = wire::sql_lexer{sql, syntax};
  int bodies = -1;  // How many are still to come, once AS has begun the first.
  int depth = 0;
  int parentheses = 0;
  token before;
  for (token item = next_token(lexer); item.what != token::kind::end; item = next_token(lexer)) {
    if (item.is(";") && bodies <= 0) break;
    parentheses += item.is("(") ? 1 : item.is(")") ? -1 : 0;
    if (is_psql && bodies < 0 && parentheses == 0 && item.is("as")) bodies = 1;
    if (bodies > 0 && parentheses == 0) {
      if (depth == 0 && before.is("declare") && is_any(item, {"procedure", "function"})) ++bodies;
      if (is_any(item, {"begin", "case"})) ++depth;
      if (item.is("end") && --depth == 0) --bodies;
    }
    before = item;
  }
  return sql.size() - lexer.rest().size();
}

client_sql read_client_sql(std::string_view sql, bool is_embedded) {
  wire::sql_lexer lexer{sql, syntax};
  token_list tokens;
  for (token item = next_token(lexer); item.what != token::kind::end; item = next_token(lexer)) {
    check_spelling(item);
    tokens.push_back(item);
  }
  while (!tokens.empty() && tokens.back().is(";")) tokens.pop_back();
  if (tokens.empty()) throw sql_error("42601", "syntax error at end of input");

  lexer = wire::sql_lexer{sql, syntax};
  const token kind = defined_kind(lexer);
  if (is_embedded) check_stays_inside(tokens, kind);
  if (wire::sql_lexer{sql, syntax}.accept("revoke all on all") &&
      std::ranges::any_of(tokens,
                          [](const token& item) { return stored_name(item) == "PUBLIC"; })) {
    throw sql_error("42501", "permission denied to revoke the rights that capture needs",
                    "Name the objects to revoke from PUBLIC.");
  }
  client_sql result{.verb = verb_for(sql, tokens, kind)};
  note_words(tokens, result);
  result.drops = std::ranges::any_of(
      tokens, [](const token& item) { return is_any(item, {"drop", "recreate"}); });
  result.is_definition = kind.what != token::kind::end ||
                         is_any(tokens.front(), {"grant", "revoke", "comment"}) ||
                         (tokens.front().is("set") && !result.leaves_state);
  if (result.is_definition) result.leaves_state = result.uses_generators = false;
  if (tokens.front().is("alter") && kind.is("table"))
    result.altered_table = stored_name(lexer.next());
  if (tokens.front().is("alter") && kind.is("domain"))
    result.altered_domain = stored_name(lexer.next());

  const char* copied = tokens.front().raw.begin();
  for (const token& item : tokens) {
    std::uint16_t number = 0;
    if (!item.raw.starts_with('$') ||
        std::from_chars(item.raw.begin() + 1, item.raw.end(), number).ptr != item.raw.end() ||
        number == 0) {
      continue;
    }
    result.text.append(copied, item.raw.begin()) += '?';
    result.numbers.push_back(number);
    copied = item.raw.end();
  }
  result.text.append(copied, tokens.back().raw.end());
  return result;
}

bool is_firebird_setting(std::string_view sql) {
  wire::sql_lexer lexer{sql, syntax};
  return lexer.accept("set") &&
         is_any(lexer.next(), {"generator", "statistics", "role", "trusted"});
}

}  // namespace hihooi::engines::firebird
