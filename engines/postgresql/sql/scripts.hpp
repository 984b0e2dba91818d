#pragma once

#include <string_view>

// What hihooi installs in a database, as SQL. docs/postgresql.md describes the whole.
namespace hihooi::engines::postgresql::sql {

/// The version of schema `hihooi`, which its table `format` holds.
inline constexpr unsigned format_version = 1;

/// Creates the schema, with what both a primary and a replica need.
extern const std::string_view common_schema;

/// Takes away all rights in the schema but those that sessions need. It runs last.
extern const std::string_view lock_down;

/// The log, and the functions that describe tables in it.
extern const std::string_view primary_schema;

/// The functions behind the event triggers.
extern const std::string_view ddl_capture;

/// Logs roles, settings, grants on the database and owners, which no event trigger sees.
extern const std::string_view rights_capture;

/// The publication and the event triggers, in place of any that exist.
extern const std::string_view hooks;

/// The progress row, and the functions that apply rows and confine clients' code.
extern const std::string_view replica_schema;

/// Replays what `ddl_capture` logs, and checks the result.
extern const std::string_view ddl_replay;

/// Applies what `rights_capture` logs.
extern const std::string_view rights_replay;

}  // namespace hihooi::engines::postgresql::sql
