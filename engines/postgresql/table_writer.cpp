#include "engines/postgresql/table_writer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/role_failures.hpp"

namespace hihooi::engines::postgresql {
namespace {

using buffer::row_operation;

std::string joined(const std::vector<std::string>& parts, std::string_view separator = ", ") {
  return fmt::format("{}", fmt::join(parts, separator));
}

std::string_view verb(row_operation operation) {
  if (operation == row_operation::insert) return "An insert into";
  return operation == row_operation::update ? "An update of" : "A delete from";
}

}  // namespace

/// The arrays that carry a step's values, which a statement reads as the columns of `v`. They are
/// parameters, unless the statement must stand alone.
class table_writer::arguments {
 public:
  arguments(const row_step& step, bool as_literals) : step_(step), as_literals_(as_literals) {}

  /// Each adds an array, and returns its column's name.
  std::string before(std::size_t column) { return add(&row_step::row::before, column); }
  std::string after(std::size_t column) { return add(&row_step::row::after, column); }

  /// The FROM item. Call it last.
  std::string source() const {
    // A table may have no columns, and its rows must still be counted.
    if (calls_.empty()) return fmt::format("pg_catalog.generate_series(1, {})", step_.rows.size());
    return fmt::format("ROWS FROM ({}) v({})", joined(calls_), joined(names_));
  }

  /// The same rows with less work, for a statement that joins nothing to them.
  std::string lone_source() const {
    if (calls_.empty()) return source();
    return fmt::format("(SELECT {}) v({})", joined(calls_), joined(names_));
  }

  const std::vector<text_array>& parameters() const { return parameters_; }

 private:
  std::string add(const row_values* row_step::row::* side, std::size_t column) {
    if (as_literals_) {
      std::vector<std::string> literals;
      for (const row_step::row& row : step_.rows) {
        const buffer::value& cell = (row.*side)->at(column);
        literals.push_back(cell.kind == buffer::value_kind::null ? "NULL"
                                                                 : quote_literal(cell.bytes));
      }
      calls_.push_back(fmt::format("pg_catalog.unnest(ARRAY[{}]::text[])", joined(literals)));
    } else {
      text_array& values = parameters_.emplace_back(step_.rows.size());
      for (const row_step::row& row : step_.rows) values.append((row.*side)->at(column));
      calls_.push_back(fmt::format("pg_catalog.unnest(${})", parameters_.size()));
    }
    return names_.emplace_back(fmt::format("c{}", calls_.size()));
  }

  const row_step& step_;
  bool as_literals_;
  std::vector<std::string> calls_;
  std::vector<std::string> names_;
  std::vector<text_array> parameters_;
};

table_writer::by_name table_writer::describe(connection& replica,
                                             const std::vector<std::string>& names) {
  by_name tables;
  std::vector<std::string> literals;
  for (const std::string& name : names) {
    tables[name];
    literals.push_back(quote_literal(name));
  }
  // Planning the function takes milliseconds, and one statement plans it once.
  const result found =
      replica.run(fmt::format("SELECT d.*, name FROM pg_catalog.unnest(ARRAY[{}]::text[]) name, "
                              "hihooi.describe(name) WITH ORDINALITY d ORDER BY ordinality",
                              joined(literals)));
  for (int row = 0; row < found.rows(); ++row) {
    const std::string name = found.text(row, 9);
    std::optional<table_writer>& table = tables.at(name);
    if (!table) table.emplace();
    table->name_ = name;
    table->ordered_ = found.flag(row, 6);
    table->needs_owner_ = found.flag(row, 7);
    if (found.text(row).empty()) continue;
    const std::string to_type = found.text(row, 1);
    table->columns_.push_back({found.text(row), quote_name(found.text(row)), to_type,
                               (found.flag(row, 2) ? "::pg_catalog.bpchar" : "") + to_type,
                               found.text(row, 3), found.flag(row, 4), found.flag(row, 5)});
  }
  return tables;
}

void table_writer::write(const buffer::table_layout& layout,
                         std::span<const buffer::row_change* const> changes, pipeline& out,
                         row_order order) const {
  if (!std::ranges::equal(layout.columns, columns_, {}, &buffer::column_layout::name,
                          &column::name)) {
    throw diverged(name_ + " has other columns.");
  }
  merged_rows merged = merge_rows(layout, changes, ordered_);
  for (row_step& step : merged.steps) {
    if (order == row_order::by_key) sort_by_key(layout, step);
    take(layout, step, out);
  }
}

void table_writer::take(const buffer::table_layout& layout, const row_step& step,
                        pipeline& out) const {
  arguments rows(step, needs_owner_);
  std::string sql;
  bool scans = false;
  if (step.operation == row_operation::insert) {
    sql = insert(rows);
  } else if (step.operation == row_operation::update) {
    sql = update(layout, step, rows);
  } else if (std::ranges::any_of(layout.columns, &buffer::column_layout::is_key)) {
    const std::string condition = same_key(layout, rows);
    sql = fmt::format("DELETE FROM ONLY {} t USING {} WHERE {}", name_, rows.source(), condition);
  } else {
    sql = erase_by_value(rows);
    scans = std::ranges::none_of(columns_, &column::in_primary_key);
  }
  pipeline::expectation expected{step.rows.size(),
                                 fmt::format("{} {}", verb(step.operation), name_)};
  if (needs_owner_) return out.run_as_owner(name_, sql, expected);

  // An applier's plans are all index lookups, but with no index one pass must find all the rows.
  constexpr const char* allow_one_pass =
      "SELECT pg_catalog.set_config('enable_hashjoin', $1, true), "
      "pg_catalog.set_config('enable_seqscan', $1, true), "
      "pg_catalog.set_config('enable_nestloop', $2, true)";
  if (scans) out.send(allow_one_pass, {"on", "off"});
  out.send(sql, rows.parameters(), std::move(expected));
  if (scans) out.send(allow_one_pass, {"off", "on"});
}

std::string table_writer::column_list() const {
  std::vector<std::string> names;
  names.reserve(columns_.size());
  for (const column& each : columns_) names.push_back(each.quoted_name);
  return names.empty() ? "" : fmt::format("({})", joined(names));
}

std::string table_writer::insert(arguments& rows) const {
  std::vector<std::string> values;
  values.reserve(columns_.size());
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    values.push_back("v." + rows.after(i) + columns_[i].casts);
  }
  return fmt::format("INSERT INTO {} {} {} SELECT {} FROM {}", name_, column_list(),
                     columns_.empty() ? "" : "OVERRIDING SYSTEM VALUE", joined(values),
                     rows.lone_source());
}

std::string table_writer::same_key(const buffer::table_layout& layout, arguments& rows) const {
  std::vector<std::string> conditions;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (!layout.columns[i].is_key) continue;
    const column& key = columns_[i];
    if (key.equals.empty()) {
      throw diverged(name_ + " has another key.");
    }
    conditions.push_back(fmt::format("t.{}{} {} v.{}{}", key.quoted_name, key.to_type, key.equals,
                                     rows.before(i), key.casts));
  }
  return joined(conditions, " AND ");
}

std::string table_writer::update(const buffer::table_layout& layout, const row_step& step,
                                 arguments& rows) const {
  const std::string condition = same_key(layout, rows);
  std::vector<std::string> assignments;
  std::vector<std::string> new_row;
  bool sets_identity = false;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    const column& each = columns_[i];
    const bool stays = (*step.rows.front().after)[i].kind == buffer::value_kind::unchanged ||
                       (layout.columns[i].is_key && !step.changes_key);
    new_row.push_back(stays ? "t." + each.quoted_name : "v." + rows.after(i) + each.casts);
    if (stays) continue;
    assignments.push_back(each.quoted_name + " = " + new_row.back());
    sets_identity = sets_identity || each.always_identity;
  }
  if (!assignments.empty() && !sets_identity) {
    return fmt::format("UPDATE ONLY {} t SET {} FROM {} WHERE {}", name_, joined(assignments),
                       rows.source(), condition);
  }
  // Only an INSERT can give a value to a column that is GENERATED ALWAYS AS IDENTITY.
  return fmt::format(
      "WITH moved AS (DELETE FROM ONLY {0} t USING {1} WHERE {2} RETURNING {3}) "
      "INSERT INTO {0} {4} OVERRIDING SYSTEM VALUE SELECT * FROM moved",
      name_, rows.source(), condition, joined(new_row), column_list());
}

/// Rows are compared as text: some types have no equality, and others call different values equal.
std::string table_writer::erase_by_value(arguments& rows) const {
  std::vector<std::string> stored;
  std::vector<std::string> given;
  std::string keys;
  std::string same_primary_key;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    const column& each = columns_[i];
    stored.push_back("t." + each.quoted_name);
    const std::string argument = rows.before(i);
    given.push_back(argument + each.casts);
    if (!each.in_primary_key) continue;
    keys += fmt::format(", pg_catalog.min({0}) AS {0}", argument);
    same_primary_key += fmt::format(" AND {}{} {} v.{}{}", stored.back(), each.to_type, each.equals,
                                    argument, each.casts);
  }
  return fmt::format(
      "DELETE FROM ONLY {0} WHERE ctid = ANY (ARRAY(SELECT place FROM ("
      "SELECT t.ctid AS place, v.copies, pg_catalog.row_number() OVER (PARTITION BY v.image) AS n "
      "FROM ONLY {0} t JOIN (SELECT ROW({1})::text COLLATE \"C\" AS image, "
      "pg_catalog.count(*) AS copies {2} FROM {3} GROUP BY 1) v "
      "ON ROW({4})::text COLLATE \"C\" = v.image {5}) matches WHERE n <= copies))",
      name_, joined(given), keys, rows.source(), joined(stored), same_primary_key);
}

}  // namespace hihooi::engines::postgresql
