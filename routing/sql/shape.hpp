#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "routing/catalog.hpp"

// What the lexer alone tells of a text.
namespace hihooi::routing::sql {

enum class literal_kind : char {
  integer = 'i',
  string = 's',
  time = 't',   ///< A string such as 'now', whose meaning may depend on the transaction's time.
  other = 'o',  ///< Its value is not lifted out.
};

/// Appends to `shape` the text with only the kind of each literal and comment, and gives the
/// literals' values. Texts of one shape have the same parse tree but for those values.
std::vector<std::string> lift_literals(std::string_view sql, std::string& shape);

/// What a plain string or a quoted name stands for.
std::string unquoted(std::string_view text);

/// Whether an engine of the approximate dialect may split it into other tokens than PostgreSQL.
bool is_ambiguous(std::string_view sql, const catalog& schema);

/// Whether a value has a word such as `now`, and could be read as a time.
bool names_a_time(std::string_view text);

struct literal_place {
  std::size_t offset = 0;
  literal_kind kind = literal_kind::other;
};

struct text_survey {
  /// Why the parser must not see it. Empty if it may, and only then are the lists complete.
  std::string_view refusal;
  bool is_one_query = false;  ///< A single SELECT, INSERT, UPDATE, DELETE or the like.
  bool mentions_time = false;
  bool literals_spell_names = false;          ///< As the one after UESCAPE does.
  std::vector<literal_place> literals;        ///< In the order of `lift_literals`.
  std::vector<std::uint32_t> parameter_uses;  ///< The number of each `$n`, sorted.
};

/// Refuses text that could overflow the parser's stack or keep it busy for long.
text_survey survey(std::string_view sql, const catalog& schema);

}  // namespace hihooi::routing::sql
