#include "engines/postgresql/error_words.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/redaction.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// The one data exception that names an object and its limit, and no value.
constexpr std::string_view sequence_is_spent = "2200H";

bool is_of_class(std::string_view sqlstate, std::initializer_list<std::string_view> classes) {
  return std::ranges::count(classes, sqlstate.substr(0, 2)) > 0;
}

/// An application's function can put anything into an error, under any SQLSTATE.
bool is_from_application(const PGresult* error, std::string_view sqlstate) {
  const std::string source = error_field(error, PG_DIAG_SOURCE_FUNCTION);
  if (source != "exec_stmt_raise" && !is_of_class(sqlstate, {"38", "P0"})) return false;
  const std::string context = error_field(error, PG_DIAG_CONTEXT);
  const std::string innermost = context.substr(0, context.find('\n'));
  // Only hihooi runs a DO block on these connections.
  return innermost.find(" hihooi.") == std::string::npos &&
         innermost.find(" inline_code_block ") == std::string::npos;
}

/// A data exception gives its value in quotes, after a colon, or as a bare number.
std::string opening_words(const std::string& message) {
  const auto is_wording = [](char letter) {
    return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') || letter == ' ' ||
           letter == '/' || letter == '_';
  };
  const auto end = std::ranges::find_if_not(message, is_wording);
  if (end == message.end()) return message;
  std::string words{message.begin(), end};
  words.erase(words.find_last_not_of(' ') + 1);
  return fmt::format("{} {}", words, config::withheld);
}

}  // namespace

std::string error_field(const PGresult* error, int field) {
  const char* text = PQresultErrorField(error, field);
  return text != nullptr ? text : "";
}

error_words words_without_values(const PGresult* error) {
  const std::string sqlstate = error_field(error, PG_DIAG_SQLSTATE);
  const std::string message = error_field(error, PG_DIAG_MESSAGE_PRIMARY);
  if (is_from_application(error, sqlstate)) {
    return {fmt::format("a function raised an error (SQLSTATE {})", sqlstate),
            "The server's own log has its text."};
  }
  if (is_of_class(sqlstate, {"22"}) && sqlstate != sequence_is_spent) {
    return {fmt::format("{} (SQLSTATE {})", opening_words(message), sqlstate)};
  }
  // The messages of these have only names, and their details have rows.
  if (is_of_class(sqlstate, {"23", "44"})) return {message};
  return {config::without_values(message),
          config::without_values(error_field(error, PG_DIAG_MESSAGE_DETAIL)),
          error_field(error, PG_DIAG_MESSAGE_HINT)};
}

}  // namespace hihooi::engines::postgresql
