#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace hihooi::routing {

/// What a statement does to the transaction block.
enum class transaction_control {
  none,
  begin,
  commit,
  rollback,   ///< PREPARE TRANSACTION too: it ends the block and shows no write.
  savepoint,  ///< SAVEPOINT and RELEASE.
  rollback_to,
  set_modes,  ///< SET TRANSACTION; a SET TRANSACTION SNAPSHOT counts as serializable.
  unknown,    ///< Several statements with control among them, or text that we cannot parse.
};

enum class isolation { read_committed, repeatable_read, serializable };

/// How a statement's writes come to commit.
enum class commit_style {
  /// With the surrounding transaction. It behaves the same if we put it in a block of ours.
  with_transaction,
  /// It refuses a block, and changes no row that a read could see: VACUUM, CREATE INDEX
  /// CONCURRENTLY, CREATE DATABASE.
  outside_transaction,
  /// It may commit rows by itself: CALL or DO that can reach a COMMIT, COMMIT PREPARED, several
  /// statements with a COMMIT among them, text that we cannot parse.
  by_itself,
};

/// What a statement may leave on, or take from, its connection, including through the functions,
/// triggers, defaults and policies that it reaches.
struct session_effects {
  /// Sets or resets the settings in `setting_names`, or all of them.
  bool changes_settings = false;
  /// Sets a setting whose name is not known before it runs.
  bool changes_unnamed_setting = false;
  /// May create or drop temporary objects, session locks, LISTENs, held cursors or SQL-level
  /// prepared statements, or runs code that we cannot see, which could do any of it.
  bool may_hold_state = false;
  /// Leaves state that cannot be looked up: setseed, LOAD.
  bool holds_hidden_state = false;
  bool advances_sequences = false;
  bool sets_sequences = false;        ///< setval.
  bool reads_sequence_state = false;  ///< currval, lastval.
  /// PREPARE, EXECUTE, DEALLOCATE, DISCARD ALL or a read of pg_prepared_statements.
  bool uses_prepared_statements = false;
  bool reads_transaction_time = false;  ///< now() and its kin.
  bool may_copy_in = false;             ///< COPY FROM STDIN.
  /// A held cursor whose query may write, which it does only during the commit.
  bool writes_during_commit = false;
};

/// `SET name = value`, with the name in lower case. No value means RESET or DEFAULT.
struct setting_assignment {
  std::string name;
  std::optional<std::string> value;
};

/// The read and write sets with holes for literals and parameters. Private to the analysis.
struct set_templates;

/// All that is known of one query string from its shape and the catalog. For a string of several
/// statements, it covers them all.
struct statement_facts {
  /// Why only the primary may run it, in a few words for `explain`: "calls the volatile function
  /// nextval". Empty if a fresh replica gives the same answer.
  std::string primary_reason;
  /// Whether it may change anything that replicas hold. If not, the write set is empty.
  bool may_write = false;
  /// May change the schema, rights or roles, so that the catalog is wrong for what follows in the
  /// transaction. The write set is then everything.
  bool may_change_schema = false;
  /// Takes no snapshot and reads no table: control, SET, SHOW, LISTEN, FETCH, an empty string.
  bool is_utility = false;
  /// How many statements the string holds; 0 if it is empty or cannot be parsed.
  std::size_t statement_count = 0;

  transaction_control control = transaction_control::none;
  bool chain = false;  ///< AND CHAIN.
  std::optional<isolation> isolation_level;
  std::optional<bool> read_only;
  commit_style commits = commit_style::with_transaction;

  session_effects effects;
  /// In lower case: every setting that it sets, and every setting with a dot that it reads by
  /// SHOW or current_setting. SET ROLE gives `role`; SET SESSION AUTHORIZATION gives
  /// `session_authorization`; SET SESSION CHARACTERISTICS gives the `default_transaction_*` names.
  std::vector<std::string> setting_names;
  std::vector<setting_assignment> assignments;  ///< Its own SET and RESET statements.
  std::vector<std::string> deallocates;         ///< The names in its DEALLOCATE statements.

  std::shared_ptr<const set_templates> sets;
};

}  // namespace hihooi::routing
