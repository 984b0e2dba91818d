#pragma once

#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "engines/portable/model.hpp"

// What a primary's log says of a schema change. That is only which tables and columns stay the
// same ones, with the same values. What they are like afterwards is read from the primary.
namespace hihooi::engines::portable {

struct new_column {
  std::string name;
  std::string typing;  ///< Its type as the statement has it.
  /// What the existing rows got, as capture would give it. Throws not_held if that is not certain.
  std::function<buffer::value(const column& described)> fill = [](const column&) {
    return buffer::value{};
  };
};

/// All parts name a column as it was before any of them.
struct alteration {
  table_name table;
  std::vector<std::string> dropped;
  std::vector<std::pair<std::string, std::string>> renamed;
  /// Each with its new type as the statement has it. Values are converted by no rule but the
  /// type's own.
  std::vector<std::pair<std::string, std::string>> retyped;
  std::vector<new_column> added;
  bool may_change_key = true;
  bool may_change_foreign_keys = false;  ///< It matters only where capture lacks their actions.
};

struct renaming {
  table_name from;
  table_name to;
};

struct emptying {
  table_name table;
};

/// Anything may have become of these tables, or they may be new ones. A table that is dropped
/// needs no edit, since its name comes back only by a doubt or a renaming.
struct doubt {
  std::function<bool(const table_name&)> covers;
};

using table_edit = std::variant<alteration, renaming, emptying, doubt>;

struct change_reading {
  bool redefines = false;  ///< Some table may now be described differently.
  std::vector<table_edit> edits;
  /// If it is set, the columns of any table whose values may have changed.
  std::function<bool(const column&)> spoils;
  /// Of what is not translated, in the words of `schema::untranslated`.
  std::vector<std::string> made;
  std::vector<std::string> gone;
};

/// The tables with one of these names, in any case and any schema.
doubt doubt_about(std::vector<std::string> names);

/// For a change that is not understood.
change_reading doubt_everything();

/// Whether every value of the first type is one of the second, with the same spelling.
bool is_within(const type& narrow, const type& wide);

}  // namespace hihooi::engines::portable
