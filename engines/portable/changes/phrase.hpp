#pragma once

#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engines/portable/changes/edits.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::portable {

/// Up to the first semicolon. They refer to `sql`.
std::vector<wire::token> tokens_of(std::string_view sql, wire::sql_syntax syntax);

/// What is left to read of a statement or of a part of one. Its tokens must outlive it. Words are
/// given in lower case.
class phrase {
 public:
  using words = std::initializer_list<std::string_view>;

  explicit phrase(std::span<const wire::token> tokens) : rest_(tokens) {}

  std::size_t size() const { return rest_.size(); }
  bool is_empty() const { return rest_.empty(); }
  wire::token peek() const { return rest_.empty() ? wire::token{} : rest_.front(); }
  wire::token next();

  /// Takes these words, which spaces divide, if all of them come next.
  bool accept(std::string_view sequence);
  /// Takes the first of these sequences that comes next.
  bool accept_any(words sequences);

  /// Whether one of these sequences is anywhere in it.
  bool mentions(words sequences) const;

  /// Takes all before the first of these sequences, or all.
  phrase take_until(words sequences);

  /// Its parts between the commas that no brackets enclose.
  std::vector<phrase> clauses() const;

  /// As it was written.
  std::string text() const;

  /// Each token's own text.
  std::vector<std::string> names() const;

 private:
  std::span<const wire::token> rest_;
};

/// Notes the view, routine or the like that the statement creates or drops, if it does.
void note_untranslated(phrase statement, change_reading& into);

}  // namespace hihooi::engines::portable
