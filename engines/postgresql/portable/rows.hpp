#pragma once

#include "engines/portable/ends.hpp"
#include "engines/postgresql/connection.hpp"

// Between PostgreSQL's text and portable values.
namespace hihooi::engines::postgresql {

inline constexpr std::string_view default_schema = "public";

/// Throws not_held.
std::string portable_spelling(const portable::column& of, std::string_view printed);

/// An untyped literal. Throws not_held for a value that PostgreSQL would change or refuse.
std::string literal_of(const portable::column& of, const buffer::value& item);

/// Streams a query that gives the table's columns. A transaction must be open.
std::unique_ptr<portable::row_cursor> open_cursor(connection& database, const portable::table& of,
                                                  const std::string& query);

}  // namespace hihooi::engines::postgresql
