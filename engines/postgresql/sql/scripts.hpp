#pragma once

#include <string_view>

// What hihooi installs in a database, as SQL. docs/postgresql.md describes the whole.
namespace hihooi::engines::postgresql::sql {

/// The version of schema `hihooi`, which its table `format` holds.
inline constexpr unsigned format_version = 2;

/// Creates the schema, with what both a primary and a replica need.
extern const std::string_view common_schema;

/// Takes away all rights in the schema but those that sessions need. It runs last.
extern const std::string_view lock_down;

/// The log, and the functions that describe tables in it.
extern const std::string_view primary_schema;

/// The functions behind the event triggers.
extern const std::string_view ddl_capture;

/// The one of them that notes the caller, and keeps others' objects out of the schema. It may
/// replace an earlier one while the triggers are on.
extern const std::string_view caller_trigger;

/// Logs roles, settings, grants on the database and owners, which no event trigger sees.
extern const std::string_view rights_capture;

/// The primary's side of stopping writes and of a promotion.
extern const std::string_view handover;

/// What replicas mute or lack, as items of `rights_capture`.
extern const std::string_view dormant_capture;

/// The facts of the last survey, and the arithmetic of sequences.
extern const std::string_view survey_common;

/// Takes surveys; see survey.hpp.
extern const std::string_view survey_capture;

// The hooks, through which capture sees changes.
extern const std::string_view publication;
extern const std::string_view event_triggers;
extern const std::string_view drop_event_triggers;

/// The progress row, and the functions that apply rows and confine clients' code.
extern const std::string_view replica_schema;

/// Keeps triggers and checks from acting on a replica, so that a promotion can undo it.
extern const std::string_view muting;

/// Applies surveys, and moves a successor's sequences on.
extern const std::string_view survey_replay;

/// Replays what `ddl_capture` logs, and checks the result.
extern const std::string_view ddl_replay;

/// Applies what `rights_capture` logs.
extern const std::string_view rights_replay;

}  // namespace hihooi::engines::postgresql::sql
