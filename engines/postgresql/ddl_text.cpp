#include "engines/postgresql/ddl_text.hpp"

#include <pg_query.h>
#include <pg_query/pg_query.pb-c.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <utility>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {
namespace {

using token = sql_statement::token;

bool same_word(std::string_view text, std::string_view word) {
  const auto lower = [](unsigned char letter) { return std::tolower(letter); };
  return std::ranges::equal(text, word, {}, lower, lower);
}

std::string_view first_word(std::string_view words) {
  return words.substr(0, words.find(' '));
}

/// The scanner knows only standard strings, so it must not see an escaped quote.
std::string without_escapes(std::string text) {
  for (std::size_t i = 0; i + 1 < text.size(); ++i) {
    if (text[i] == '\\' && (text[i + 1] == '\\' || text[i + 1] == '\'')) text.replace(i, 2, "__");
  }
  return text;
}

/// The tokens but for comments, or none if the text does not scan.
std::vector<std::string_view> scan(std::string_view text, bool backslash_escapes) {
  const std::string input =
      backslash_escapes ? without_escapes(std::string(text)) : std::string(text);
  const PgQueryScanResult scanned = pg_query_scan(input.c_str());
  PgQuery__ScanResult* unpacked =
      scanned.error != nullptr
          ? nullptr
          : pg_query__scan_result__unpack(nullptr, scanned.pbuf.len,
                                          reinterpret_cast<const uint8_t*>(scanned.pbuf.data));
  pg_query_free_scan_result(scanned);
  std::vector<std::string_view> tokens;
  if (unpacked == nullptr) return tokens;
  for (std::size_t i = 0; i < unpacked->n_tokens; ++i) {
    const PgQuery__ScanToken& found = *unpacked->tokens[i];
    if (found.token == PG_QUERY__TOKEN__SQL_COMMENT || found.token == PG_QUERY__TOKEN__C_COMMENT) {
      continue;
    }
    // The scanner's end is unreliable for some literals. Those run up to the next token.
    const bool is_unicode =
        found.token == PG_QUERY__TOKEN__USCONST || found.token == PG_QUERY__TOKEN__UIDENT;
    const std::size_t next =
        i + 1 < unpacked->n_tokens ? unpacked->tokens[i + 1]->start : text.size();
    tokens.push_back(text.substr(found.start, (is_unicode ? next : found.end) - found.start));
  }
  pg_query__scan_result__free_unpacked(unpacked, nullptr);
  return tokens;
}

/// Whether the last token opens or closes the body of a function in standard SQL, inside which a
/// semicolon does not end the statement. Only the body's own END follows a semicolon or ATOMIC.
bool in_atomic_body(const std::vector<token>& tokens, bool was_inside) {
  if (tokens.size() < 2 || tokens.back().depth > 0) return was_inside;
  const std::string_view previous = tokens[tokens.size() - 2].text;
  const std::string_view last = tokens.back().text;
  if (was_inside) {
    return !(same_word(last, "end") && (previous == ";" || same_word(previous, "atomic")));
  }
  return same_word(tokens.front().text, "create") && same_word(previous, "begin") &&
         same_word(last, "atomic");
}

}  // namespace

bool sql_statement::is(std::size_t index, std::string_view words) const {
  while (index < tokens_.size() && !words.empty()) {
    const std::string_view word = first_word(words);
    if (same_word(tokens_[index].text, word)) return true;
    words.remove_prefix(std::min(words.size(), word.size() + 1));
  }
  return false;
}

std::size_t sql_statement::find_outermost(std::string_view word) const {
  std::size_t index = 0;
  while (index < tokens_.size() && !(tokens_[index].depth == 0 && is(index, word))) ++index;
  return index;
}

bool sql_statement::names_shared_object(std::size_t index) const {
  if (is(index, "user")) return !(is(index + 1, "mapping") && is(index + 2, "for if"));
  return is(index, "role group database tablespace system event");
}

bool sql_statement::is_counted() const {
  if (is(0, "create alter drop")) return !names_shared_object(1);
  const std::size_t on = find_outermost("on");
  if (is(0, "comment security")) return !names_shared_object(on + 1);
  if (is(0, "grant revoke")) {
    const bool is_shared =
        is(on + 1, "database tablespace parameter") && !is(on + 2, "to from , .");
    return on < tokens_.size() && !is_shared;
  }
  return is(0, "import refresh");
}

bool sql_statement::fits(std::string_view tag) const {
  return is(0, first_word(tag));
}

/// TABLESPACE is not a reserved word, so it may name a column elsewhere in the statement.
bool sql_statement::starts_tablespace_clause(std::size_t index, std::string_view tag) const {
  if (!is(index, "tablespace") || index + 1 == tokens_.size()) return false;
  if (is(index - 2, "using") && is(index - 1, "index")) return tag.ends_with(" TABLE");
  if (tokens_[index].depth > 0) return false;
  if (tag == "CREATE MATERIALIZED VIEW") return is(index + 2, "as") && index < find_outermost("as");
  return (tag == "CREATE TABLE" || tag == "CREATE INDEX") && index < find_outermost("where") &&
         (is(index - 1, ") default distinct") || is(index - 2, "using"));
}

std::optional<std::string> sql_statement::tablespace_replacement(std::size_t index,
                                                                 std::string_view tag) const {
  if (is(0, "alter") && is(index - 1, "tablespace") && is(index - 2, "set in")) return "pg_default";
  const bool leads_clause =
      (is(index, "using") && is(index + 1, "index") && starts_tablespace_clause(index + 2, tag)) ||
      (is(index - 1, "using") && is(index, "index") && starts_tablespace_clause(index + 1, tag));
  if (leads_clause || starts_tablespace_clause(index, tag) ||
      starts_tablespace_clause(index - 1, tag)) {
    return "";
  }
  return std::nullopt;
}

/// A replica's sequence does not advance, so new bounds may leave its value out. RESTART goes
/// before the first option that moves one, which for an identity column begins with SET.
bool sql_statement::needs_restart(std::size_t index, std::string_view tag) const {
  const bool is_sequence = tag == "ALTER SEQUENCE";
  if (!is_sequence && !(tag == "ALTER TABLE" && is(index, "set"))) return false;
  const auto moves_bound = [&](std::size_t at) {
    const std::string_view next = at + 1 < tokens_.size() ? tokens_[at + 1].text : " ";
    return is(at, "minvalue maxvalue") && next.find_first_of("+-0123456789") == 0;
  };
  const std::size_t bound = is_sequence ? index : index + 1;
  if (!moves_bound(bound) || is(find_outermost("restart"), "restart")) return false;
  std::size_t first = 0;
  while (!moves_bound(first)) ++first;
  return first == bound;
}

std::optional<std::string> sql_statement::replacement(std::size_t index, std::string_view tag,
                                                      std::string_view login) const {
  const std::size_t last = tokens_.size() - 1;
  if (auto placed = tablespace_replacement(index, tag)) return placed;
  if (tokens_[index].depth > 0) return std::nullopt;
  if (needs_restart(index, tag)) return "RESTART " + std::string(tokens_[index].text);
  if (is(index, "concurrently") && (is(index - 1, "index") || tag == "ALTER TABLE")) return "";
  if (index == last && is(index, "finalize") && find_outermost("detach") + 3 <= last) return "";
  // A failed CREATE INDEX CONCURRENTLY leaves an index on the primary alone.
  if (tag == "DROP INDEX" && index == 1 && !is(is(2, "concurrently") ? 4 : 3, "exists")) {
    return "INDEX IF EXISTS";
  }
  if (tag == "CREATE MATERIALIZED VIEW" && is(last, "data")) {
    const std::size_t with = is(last - 1, "no") ? last - 2 : last - 1;
    if (is(with, "with") && index >= with) return "";
  }
  if (is(index, "session_user") && !is(find_outermost("as"), "as") &&
      (is(0, "grant revoke") || is(index - 1, "to for by role user authorization ,"))) {
    return quote_name(login);
  }
  return std::nullopt;
}

std::string sql_statement::for_replay(std::string_view tag, std::string_view login) const {
  std::string text;
  auto copied = tokens_.front().text.begin();
  for (std::size_t i = 0; i < tokens_.size(); ++i) {
    const std::string_view original = tokens_[i].text;
    text.append(copied, original.begin());
    text += replacement(i, tag, login).value_or(std::string(original));
    copied = original.end();
  }
  return tag == "CREATE MATERIALIZED VIEW" ? text + " WITH NO DATA" : text;
}

std::string sql_statement::with_unchecked_foreign_keys() const {
  std::string text;
  auto copied = tokens_.front().text.begin();
  bool adds_key = false;
  for (std::size_t i = 0; i < tokens_.size(); ++i) {
    text.append(copied, tokens_[i].text.end());
    copied = tokens_[i].text.end();
    if (tokens_[i].depth > 0) continue;
    if (is(i, "foreign") && is(i + 1, "key")) adds_key = true;
    const bool ends_command =
        i + 1 == tokens_.size() || (tokens_[i + 1].depth == 0 && is(i + 1, ","));
    if (ends_command && std::exchange(adds_key, false)) text += " NOT VALID";
  }
  return text;
}

std::vector<sql_statement> split_statements(std::string_view text, bool backslash_escapes) {
  std::vector<sql_statement> statements;
  std::vector<token> tokens;
  int depth = 0;
  bool in_body = false;
  for (const std::string_view found : scan(text, backslash_escapes)) {
    if (found == ";" && depth == 0 && !in_body) {
      if (!tokens.empty()) statements.emplace_back(std::exchange(tokens, {}));
      continue;
    }
    if (found == ")") --depth;
    tokens.push_back({found, depth});
    if (found == "(") ++depth;
    in_body = in_atomic_body(tokens, in_body);
  }
  if (!tokens.empty()) statements.emplace_back(std::move(tokens));
  return statements;
}

std::optional<std::string_view> quoted_query(std::string_view frames, bool backslash_escapes) {
  constexpr std::string_view opening = "SQL statement \"";
  if (!frames.starts_with(opening)) return std::nullopt;
  frames.remove_prefix(opening.size());
  // Nothing in the query is escaped. It ends at a quote that precedes another frame and that lies
  // in no literal or comment, which is to say that the text before it scans.
  for (std::size_t end = frames.find('"'); end != std::string_view::npos;
       end = frames.find('"', end + 1)) {
    const std::string_view rest = frames.substr(end + 1);
    if ((rest.empty() || rest.starts_with("\nPL/") || rest.starts_with("\nSQL ")) &&
        !scan(frames.substr(0, end), backslash_escapes).empty()) {
      return frames.substr(0, end);
    }
  }
  return std::nullopt;
}

std::optional<std::size_t> sql_function_statement(std::string_view frames) {
  if (!frames.starts_with("SQL function \"")) return std::nullopt;
  const std::string_view frame = frames.substr(0, frames.find('\n'));
  const std::string_view digits = frame.substr(frame.rfind(' ') + 1);
  std::size_t number = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), number);
  return number > 0 ? std::optional(number) : std::nullopt;
}

}  // namespace hihooi::engines::postgresql
