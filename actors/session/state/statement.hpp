#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engines/wire/messages.hpp"
#include "routing/sql/analyzer.hpp"

namespace hihooi::actors {

/// The names and types of a result's columns, as one number.
std::uint64_t shape_of(std::span<const wire::column_description> columns);

/// A client's query or prepared statement, with what it takes to prepare it on any backend.
struct statement {
  std::string name;
  std::string sql;
  std::vector<std::uint32_t> declared_types;

  /// Equal for statements that a backend would prepare alike.
  std::uint64_t identity = 0;
  std::uint64_t parsing_id = 0;  ///< `session_settings::parsing_id` when it was parsed.

  bool is_readable = true;  ///< Our parser takes its text as the server does.
  routing::analyzed_statement analysis;
  std::uint64_t analysed_for = 0;  ///< The `client::schema_id` of the analysis; 0 if it was blind.

  /// What the primary said of a named statement. Clients rely on it for as long as the statement
  /// lives, so a backend that prepares it later must agree.
  struct description {
    std::vector<std::uint32_t> parameter_types;
    std::vector<std::uint32_t> result_types;
    std::uint64_t shape = 0;
  };
  std::optional<description> described;
  std::uint64_t checked_for = 0;  ///< The `client::schema_id` at which it was last right.

  /// The body of the last RowDescription that the client was shown, where values decide types.
  std::string shown_columns;

  const routing::statement_facts& facts() const { return *analysis.facts; }

  bool may_return_rows() const;

  std::span<const std::uint32_t> parameter_types() const {
    return described ? described->parameter_types : declared_types;
  }
};

using statement_ptr = std::shared_ptr<statement>;

/// These two ignore case, and take the word in lower case. They know nothing of quotes or comments.
bool mentions(std::string_view text, std::string_view word);
bool starts_with_word(std::string_view sql, std::string_view word);

/// Whether a literal or a parameter could be read as a time relative to the transaction's start.
bool may_name_the_present(std::string_view text);

}  // namespace hihooi::actors
