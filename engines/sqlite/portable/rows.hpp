#pragma once

#include "engines/portable/ends.hpp"
#include "engines/sqlite/connection.hpp"

// Between SQLite's values and portable ones.
namespace hihooi::engines::sqlite {

/// Throws not_held unless its storage class is one that the column's kind has.
std::string portable_spelling(const portable::column& of, const buffer::value& stored);

/// Throws not_held for a value that SQLite would change.
buffer::value stored_value(const portable::column& of, const buffer::value& item);

/// How a cursor spells a value that is not NULL.
using speller = std::string (*)(const portable::column&, const buffer::value&);

/// Likewise for what `stored_value` gave.
std::string restored_spelling(const portable::column& of, const buffer::value& stored);

/// Streams a query that gives the table's columns.
std::unique_ptr<portable::row_cursor> open_cursor(statement query, const portable::table& of,
                                                  speller spell);

}  // namespace hihooi::engines::sqlite
