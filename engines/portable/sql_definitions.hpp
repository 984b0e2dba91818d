#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engines/portable/model.hpp"

// The SQL for a table's parts that all engines write alike.
namespace hihooi::engines::portable {

struct dialect {
  std::string (*quote)(std::string_view name);
  std::string (*table)(const table_name& name);  ///< Quoted, as a statement names it.
  std::size_t max_name_bytes = 0;
};

/// Throws failure if it has no such column.
std::size_t place_of(const table& in, std::string_view column_name);

/// The columns by which a row is looked for: the key's, or else all.
std::vector<std::size_t> finding_places(const table& of);

std::string column_list(const dialect& in, std::span<const std::string> names);
std::string column_list(const dialect& in, const table& of);

/// An unquoted name for an index or the like that fits the engine, and that no other table's part
/// has. Engines differ in how far such names must be unique.
std::string part_name(const dialect& in, const table& owner, std::string_view name);

/// `CREATE [UNIQUE] INDEX name ON table (columns)`, under its `part_name`.
std::string index_statement(const dialect& in, const table& on, const index& made, bool unique);

/// `CONSTRAINT name FOREIGN KEY (columns) REFERENCES ...`, under its `part_name`.
std::string foreign_key_clause(const dialect& in, const table& child, const foreign_key& made);

/// Such as "the unique index by_mail on users".
std::string in_words(const table& owner, const index& part);
std::string in_words(const table& owner, const foreign_key& part);
std::string default_in_words(const table& owner, const column& part);

/// Throws not_held if the name of the table or of a column is longer than the engine allows.
void check_names(const dialect& in, const table& defined);

/// Throws not_held if a column of the key is NULL, as SQLite allows.
void check_key(const table& of, const row& values);

/// Throws failure unless a change has found as many rows as it should.
void check_found(const table& in, std::uint64_t found, std::uint64_t wanted);

}  // namespace hihooi::engines::portable
