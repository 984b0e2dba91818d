#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "routing/access_set.hpp"
#include "routing/catalog.hpp"
#include "routing/sql/analyzer.hpp"
#include "routing/sql/repeatability.hpp"
#include "routing/sql/time_values.hpp"

namespace hihooi::routing {
namespace sql {

/// Where one key column's value comes from.
struct value_source {
  enum class origin : std::uint8_t { none, literal, parameter };

  origin from = origin::none;
  bool negated = false;
  bool is_array = false;  ///< Each element is a value. Only for a key of one column.
  /// The statement uses the parameter elsewhere too, so the server may infer another type for it.
  bool needs_stated_type = false;
  std::uint32_t index = 0;
};

/// Cells whose rows are known once literals and parameters are.
struct keyed_access {
  table_access cells;
  std::vector<key_form> forms;     ///< One for each key column.
  std::vector<value_source> keys;  ///< Row after row.
};

/// A comparison of one column with literals or parameters, or two or more such conditions.
struct row_condition {
  enum class kind { all_of, any_of, equal, below, at_most, above, at_least };

  kind what = kind::all_of;
  column_id column{};
  key_form form = key_form::none;
  std::vector<value_source> values;  ///< For `equal` it may be any of them. Otherwise there is one.
  std::vector<row_condition> operands;
  time_type time = time_type::none;  ///< The column's. Then there is one value, and no form.
  time_type cast = time_type::none;  ///< What the statement casts that value to.
};

/// One read of a table. No row that fails the condition bears on the result.
struct scan_template {
  table_id table{};
  std::shared_ptr<const row_condition> condition;  ///< Null for all rows.
};

struct set_template {
  access_set fixed;
  std::vector<keyed_access> keyed;
  std::vector<scan_template> scans;  ///< In a read set, all of the above again.
};

/// A call of set_config that gives a `hihooi.*` setting a literal or a parameter.
struct setting_template {
  std::string name;
  value_source value;
};

/// The literal, without its sign, or the parameter. None if the statement has no such one.
std::optional<parameter> value_at(const value_source& source, std::span<const std::string> literals,
                                  std::span<const parameter> parameters);

/// The key columns' values as capture spells them, row after row. Empty if any is uncertain.
std::vector<std::string> key_values(const keyed_access& access,
                                    std::span<const std::string> literals,
                                    std::span<const parameter> parameters);

access_set fill(const set_template& set, std::span<const std::string> literals,
                std::span<const parameter> parameters);

std::vector<described_access> describe(const set_template& set,
                                       std::span<const std::string> literals,
                                       const catalog& schema);

}  // namespace sql

struct set_templates {
  sql::set_template reads;
  sql::set_template writes;
  sql::replay_traits replay;
  /// It reads a relation of the application's that no replica holds, and so no set names.
  bool reads_unheld = false;
  std::vector<sql::setting_template> settings;
};

/// What the statement's calls of set_config assign to `hihooi.*` settings, where that shows.
std::vector<setting_assignment> assigned_by_calls(const analyzed_statement& statement,
                                                  std::span<const parameter> parameters);

}  // namespace hihooi::routing
