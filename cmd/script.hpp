#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace hihooi::cmd {

struct script_statement {
  std::string_view text;  ///< From its first token up to its semicolon.
  std::size_t line = 0;
};

/// Cuts a script at the semicolons that end statements: not those in quotes, comments, parentheses,
/// or the bodies of functions and triggers. A line that begins with a backslash stands alone.
/// `DELIMITER` and `SET TERM` choose another end than the semicolon, as in their engines' clients.
/// What is left unclosed runs to the end, for the database to refuse.
class script {
 public:
  /// The text must outlive the script and its statements.
  /// A `#` between statements always begins a comment.
  explicit script(std::string_view text, bool hash_begins_comment = false)
      : text_(text), hash_begins_comment_(hash_begins_comment) {}

  /// `standard_strings` is the connection's `standard_conforming_strings` at this point.
  std::optional<script_statement> next(bool standard_strings = true);

  /// The data after a COPY FROM STDIN: the lines below the last statement's, up to `\.` or the end.
  std::string_view take_copy_data();

 private:
  /// These two return whether they took anything.
  bool skip_between_statements();
  bool take_new_terminator();

  bool is_at_terminator() const;
  std::string_view take_token(bool standard_strings);
  void skip_space();
  void skip_quoted(bool backslash_escapes);
  void skip_dollar_quoted();
  void skip_past(std::string_view end);
  std::size_t line_at(std::size_t offset);

  std::string_view text_;
  bool hash_begins_comment_;
  std::string_view terminator_;  ///< Empty for the semicolon.
  std::size_t at_ = 0;
  std::size_t counted_to_ = 0;
  std::size_t line_ = 1;
  /// COPY data already taken, which begins after the line that `at_` is in.
  std::size_t data_begin_ = 0;
  std::size_t data_end_ = 0;
};

}  // namespace hihooi::cmd
