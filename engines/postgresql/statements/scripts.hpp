#pragma once

#include <string>
#include <string_view>

// What statement capture adds to schema `hihooi`, as SQL. docs/statements.md describes the whole.
namespace hihooi::engines::postgresql::statements::sql {

/// The version of all this, which the table `journal_format` holds.
inline constexpr unsigned format_version = 2;

/// The settings that a statement is logged with, in this order, as the items of an array.
inline constexpr std::string_view logged_settings =
    "search_path,DateStyle,IntervalStyle,TimeZone,timezone_abbreviations,array_nulls,"
    "transform_null_equals,xmloption,xmlbinary,bytea_output,extra_float_digits,lc_monetary,"
    "lc_numeric,lc_time,default_text_search_config,row_security,quote_all_identifiers";

/// The triggers on tables, for a primary and a replica. It needs the function `hihooi.on_write`.
extern const std::string_view watching;

/// The journal, and the functions that write it.
extern const std::string_view journal;

/// The functions that number, read and trim the journal.
extern const std::string_view journal_reading;

/// The functions that draw a statement's values before it runs. Format 2 added them.
extern const std::string_view drawing;

/// Drops `watching` and the three above, whatever is left of them.
extern const std::string_view drop_journal;

/// A replica's side.
std::string replay();

}  // namespace hihooi::engines::postgresql::statements::sql
