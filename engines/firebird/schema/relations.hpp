#pragma once

#include "engines/firebird/schema/fields.hpp"

namespace hihooi::engines::firebird {

/// The last position among triggers. Capture's trigger has it, so that it sees the final row, and
/// nothing can write between it and the change that it logs.
inline constexpr int capture_position = 32767;

/// A table or view of the user's, as the system tables give it.
struct relation {
  /// Any column, stored or not.
  struct member {
    std::string name;
    std::string default_clause;
    std::string computation;  ///< The type and COMPUTED BY clause of a computed column.
    std::string base_column;  ///< What a view's column shows, if that is a plain column.
  };

  table stored;  ///< A view has only its name here.
  std::vector<member> members;
  bool is_view = false;
  std::string query;  ///< Of a view.
  std::string owner;  ///< Empty if that is SYSDBA, or hihooi's own login.
  /// Why replicas do not hold it. Empty if they do.
  std::string primary_only;

  /// Whether replicas hold its rows.
  bool is_captured() const { return !is_view && primary_only.empty() && stored.lifetime.empty(); }
};

/// In the order of their names. The transaction must be a snapshot.
std::vector<relation> read_relations(transaction& within, const field_list& fields);

}  // namespace hihooi::engines::firebird
