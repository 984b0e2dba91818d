#pragma once

#include <compare>
#include <cstddef>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "routing/catalog.hpp"
#include "routing/sql/set_templates.hpp"
#include "routing/sql/statement_facts.hpp"

namespace hihooi::routing::sql {

enum class relation_use {
  // These cover all rows and columns, of its descendants too.
  read,
  insert,
  update,
  erase,
  truncate,
  // These cover the code that its definition holds.
  defaults,
  checks,
  row_type,
};

struct used_relation {
  const relation_info* relation;
  relation_use use;
  bool has_own_scans = false;  ///< Whoever reaches it has listed them, with their conditions.

  auto operator<=>(const used_relation&) const = default;
};

/// A part of the catalog that running some SQL sets off. A string is an expression.
using dependency = std::variant<const function_info*, const type_info*, const trigger_info*,
                                const std::string*, used_relation>;

struct found_set {
  bool everything = false;
  std::vector<table_access> fixed;
  std::vector<keyed_access> keyed;
  std::vector<scan_template> scans;
};

/// What a piece of SQL or of the catalog does by itself, and what else it reaches.
struct findings {
  std::string primary_reason;
  bool may_change_schema = false;
  bool may_commit = false;  ///< If CALL or DO runs it outside a transaction block.
  bool runs_unseen_code = false;
  bool reads_unheld = false;
  session_effects effects;
  std::vector<std::string> setting_names;
  std::vector<setting_template> settings;  ///< Only of a client's own text.
  found_set reads;
  found_set writes;
  replay_traits replay;
  std::vector<dependency> reaches;
  std::vector<findings> prepared;  ///< Of the queries in its PREPARE statements.

  /// The first reason stays, until one comes that makes the sets everything.
  void needs_primary(std::string_view reason);
  /// The same for a reason that does not keep a replica from replaying it.
  void changes_rows(std::string_view reason);
  void changes_schema(std::string_view reason);
  /// Runs code that we cannot see.
  void is_opaque(std::string_view reason);

  void reach(const relation_info& relation, relation_use use);
  void names_setting(std::string_view name);
  void changes_setting(std::string_view name);
  /// Reads or changes a setting whose name is computed.
  void uses_unnamed_setting(function_behavior how);

  /// Takes in all that `other` does by itself.
  void include(const findings& other);
};

/// Moves the findings into `facts`. They must already include all that they reach.
void conclude(findings found, statement_facts& facts);

}  // namespace hihooi::routing::sql
