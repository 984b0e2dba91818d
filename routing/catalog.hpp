#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "routing/identifiers.hpp"

// What the analysis knows of the primary's schema, as plain data that every engine can fill and
// that can travel between nodes: aggregates of strings, numbers, enums and vectors only.
namespace hihooi::routing {

struct qualified_name {
  std::string schema;
  std::string name;

  bool operator==(const qualified_name&) const = default;
};

/// How a literal or parameter becomes the text that capture gives for a key column.
enum class key_form { none, integer, text, uuid };

struct column_info {
  std::string name;
  key_form form = key_form::none;
  qualified_name type;        ///< An entry of the catalog's `types`. May be left empty.
  std::string default_value;  ///< An expression. May be left empty if it is a constant.
  bool is_identity = false;   ///< Its default comes from a sequence.
  /// For a generated column, at least the columns that it is computed from.
  std::vector<std::string> generated_from;
};

/// Anything that a write sets off: a trigger, a rule, or a constraint that replaces rows.
struct trigger_info {
  bool on_insert = true;
  bool on_update = true;
  bool on_delete = true;
  bool on_truncate = true;
  /// The write may then reach other columns and rows of its table than the statement names.
  bool changes_row = false;
  qualified_name function;  ///< Empty if it calls none.
  std::string definition;   ///< A CREATE RULE or CREATE TRIGGER statement, or empty.
  /// Tables in which it may insert, update and delete, which sets off their own triggers.
  std::vector<qualified_name> writes;
};

enum class referential_action { none, cascade, set_null, set_default };

/// A foreign key, seen from the table that it points to.
struct referrer_info {
  qualified_name table;
  std::vector<std::string> referenced_columns;  ///< Empty stands for any.
  referential_action on_delete = referential_action::none;
  referential_action on_update = referential_action::none;
};

enum class relation_kind { table, view, other };

struct relation_info {
  std::string schema;
  std::string name;
  relation_kind kind = relation_kind::table;
  std::vector<column_info> columns;
  /// Exactly the columns that capture marks as the key, in column order. Empty if it marks none.
  std::vector<std::string> key;
  /// Why replicas do not hold it, such as "unlogged table". Empty if they do.
  std::string primary_only;
  std::string definition;  ///< A view's query.

  bool writes_anything = false;  ///< A write to it has effects that the fields below do not tell.
  std::vector<trigger_info> triggers;
  std::vector<referrer_info> referrers;
  std::vector<qualified_name> children;        ///< Its own partitions and heirs.
  std::vector<std::string> partition_columns;  ///< An update of these can move a row.
  std::vector<std::string> checks;             ///< Expressions that a new row goes through.
  std::vector<qualified_name> functions;       ///< Those in its indexes and its partition key.
  std::vector<std::string> policies;           ///< Expressions that any access goes through.
  std::string captured_name;  ///< How capture spells its name, if not as `name` does.

  table_id id() const { return table_id_of(schema, captured_name.empty() ? name : captured_name); }
};

enum class function_behavior {
  opaque,        ///< May do anything.
  safe,          ///< Reads no table, and is as good on a replica as on the primary.
  primary_only,  ///< Changes nothing that replicas hold, and leaves nothing on the connection.
  reads_transaction_time,
  advances_sequence,
  sets_sequence,  ///< To any value. It counts as opaque too.
  reads_sequence_state,
  holds_state,
  holds_hidden_state,
  uses_prepared_statements,
  reads_setting,    ///< The one that its first argument names.
  changes_setting,  ///< Likewise.
  sql,              ///< Runs the statements in `body`.
  plpgsql,          ///< Runs the PL/pgSQL block in `body`.
};

/// A function, aggregate or procedure. Several may share a name; a call reaches all that take its
/// number of arguments. A call that reaches none is opaque.
struct function_info {
  std::string schema;
  std::string name;
  function_behavior behavior = function_behavior::opaque;
  std::int32_t min_arguments = 0;
  std::int32_t max_arguments = std::numeric_limits<std::int32_t>::max();
  std::string body;                       ///< Given for an opaque one too, if it has a source text.
  std::string defaults;                   ///< Its arguments' default expressions, with commas.
  std::vector<qualified_name> functions;  ///< Those that an aggregate is made of.
  std::vector<qualified_name> types;      ///< Of its arguments and result.
};

/// An operator that is not built in.
struct operator_info {
  std::string name;
  qualified_name function;
  bool takes_builtin_type = false;  ///< So it may stand in for a built-in one.
};

/// A type other than an array or a relation's row type. One with a relation's name adds to that.
struct type_info {
  std::string schema;
  std::string name;
  bool primary_only = false;              ///< Its values mean something else on another server.
  std::vector<qualified_name> parts;      ///< The types that it is made of.
  std::vector<std::string> checks;        ///< A domain's constraints.
  std::vector<qualified_name> functions;  ///< Of its casts and operator classes.
};

enum class sql_dialect {
  postgresql,
  /// Names are compared in lower case, and given so here. Types and operators run no code, and
  /// need no entries. Text that PostgreSQL's parser may read differently is opaque.
  approximate,
};

/// Stands for a definition or an expression that could not be read. What reaches it is opaque.
inline constexpr const char* unknown_definition = "?";

/// Expressions and definitions are SQL text. In PostgreSQL's dialect, they qualify every name that
/// is not in `system_schema`.
struct catalog {
  std::vector<relation_info> relations;
  std::vector<function_info> functions;  ///< The built-in ones too.
  std::vector<operator_info> operators;
  std::vector<type_info> types;
  /// Those that any expression may call without naming them, as casts between built-in types.
  std::vector<qualified_name> implicit_functions;
  std::vector<qualified_name> schema_triggers;  ///< Functions that DDL sets off.
  /// Columns that tables have without declaring them, and whose values replicas do not share.
  std::vector<std::string> hidden_columns;
  std::string system_schema = "pg_catalog";  ///< Searched whatever the search path says.
  sql_dialect dialect = sql_dialect::postgresql;
  /// Another transaction's locks hid some definitions. It is safe to use; a later load may let
  /// more statements reach replicas.
  bool incomplete = false;
  std::vector<std::string> transition_tables;  ///< What triggers call the rows that fired them.
  /// Whatever is neither a query, transaction control nor a setting may commit, even in a block.
  bool ddl_commits = false;
  /// No comment holds code, and `--` begins one whatever follows it. For the approximate dialect.
  bool plain_comments = false;
  /// Code that the analysis cannot see may commit writes apart from its caller's transaction.
  bool autonomous_transactions = false;
  /// If any are given, to set another whose name has no dot is opaque: it is the engine's own.
  std::vector<std::string> followed_settings;
};

/// The numbers that one database gives its objects, which a replica's replies must not show.
struct object_ids {
  struct column {
    column_id id{};
    std::int16_t number = 0;
  };
  struct relation {
    table_id id{};
    std::uint32_t oid = 0;
    std::vector<column> columns;
  };
  struct type {
    std::string qualified_name;
    std::uint32_t oid = 0;
    bool embeds_oids = false;  ///< Its binary form holds type OIDs, as arrays and composites do.
  };
  std::vector<relation> relations;  ///< Those that users created.
  std::vector<type> types;          ///< Likewise.
};

}  // namespace hihooi::routing
