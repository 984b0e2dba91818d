#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Finds, in the text that an event trigger can see, the one statement that fired it.
namespace hihooi::engines::postgresql {

/// A statement with its tokens. It refers to the text that it was split from.
class sql_statement {
 public:
  struct token {
    std::string_view text;
    int depth = 0;  ///< How many parentheses enclose it.
  };

  explicit sql_statement(std::vector<token> tokens) : tokens_(std::move(tokens)) {}

  /// Whether hihooi.on_start() counts it, as it does all DDL but SELECT INTO and REINDEX.
  bool is_counted() const;

  bool discards_sequences() const { return is(0, "discard") && is(1, "sequences"); }

  /// Whether it can have this command tag.
  bool fits(std::string_view tag) const;

  /// The statement as a replica runs it: inside a transaction, in the default tablespace,
  /// filling no materialized view, restarting a sequence whose bounds move, and with `login` for
  /// the role SESSION_USER.
  std::string for_replay(std::string_view tag, std::string_view login) const;

  bool validates_constraint() const { return is(find_outermost("validate") + 1, "constraint"); }

  /// An ALTER TABLE with NOT VALID after each foreign key that it adds as a table constraint.
  std::string with_unchecked_foreign_keys() const;

 private:
  /// Whether the token is one of these lower-case words, which spaces separate.
  bool is(std::size_t index, std::string_view words) const;
  std::size_t find_outermost(std::string_view word) const;
  bool names_shared_object(std::size_t index) const;
  bool starts_tablespace_clause(std::size_t index, std::string_view tag) const;
  std::optional<std::string> tablespace_replacement(std::size_t index, std::string_view tag) const;
  bool needs_restart(std::size_t index, std::string_view tag) const;
  std::optional<std::string> replacement(std::size_t index, std::string_view tag,
                                         std::string_view login) const;

  std::vector<token> tokens_;  ///< Never empty, and without comments.
};

/// Empty if the text does not scan. `backslash_escapes` is standard_conforming_strings = off.
std::vector<sql_statement> split_statements(std::string_view text, bool backslash_escapes);

/// The query string that the innermost of PG_CONTEXT's frames quotes, if it quotes one.
std::optional<std::string_view> quoted_query(std::string_view frames, bool backslash_escapes);

/// The statement's number, from 1, if the innermost frame is a function in language SQL.
std::optional<std::size_t> sql_function_statement(std::string_view frames);

}  // namespace hihooi::engines::postgresql
