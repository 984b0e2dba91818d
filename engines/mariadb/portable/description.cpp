#include "engines/mariadb/portable/description.hpp"

#include <fmt/format.h>

#include <set>

#include "engines/mariadb/sql_text.hpp"
#include "engines/portable/default_clause.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::mariadb {
namespace {

using portable::kind;
using portable::type;

constexpr type unsigned_64_bits{kind::decimal, 20};

constexpr const char* counters_query = R"(
  SELECT table_name, auto_increment - 1 FROM information_schema.tables
  WHERE table_schema = {0} AND auto_increment > 1)";

constexpr const char* programs_query = R"(
  SELECT CONCAT('the ', LOWER(routine_type), ' ', routine_name)
    FROM information_schema.routines WHERE routine_schema = {0}
  UNION ALL SELECT CONCAT('the trigger ', trigger_name, ' on ', event_object_table)
    FROM information_schema.triggers WHERE trigger_schema = {0}
  UNION ALL SELECT CONCAT('the event ', event_name)
    FROM information_schema.events WHERE event_schema = {0} ORDER BY 1)";

/// The number after that mark in a type such as `decimal(10,2)`, or 0.
std::uint32_t number_after(char mark, std::string_view declared) {
  const std::size_t at = declared.find(mark);
  if (at == std::string_view::npos) return 0;
  declared.remove_prefix(at + 1);
  return static_cast<std::uint32_t>(number_in(declared.substr(0, declared.find_first_of(",)"))));
}

type integer_of_bits(std::uint32_t bits, bool is_unsigned) {
  for (const std::uint32_t size : {16U, 32U, 64U}) {
    if (bits + (is_unsigned ? 1 : 0) <= size) return {kind::integer, size};
  }
  return unsigned_64_bits;
}

std::optional<type> type_of(const column_shape& column) {
  static const std::map<std::string, std::uint32_t> integer_bits{
      {"tinyint", 8}, {"smallint", 16}, {"mediumint", 24}, {"int", 32}, {"bigint", 64}};
  static const std::map<std::string, type> plain{
      {"year", {kind::integer, 16}}, {"float", {kind::real32}}, {"double", {kind::real64}},
      {"date", {kind::date}},        {"uuid", {kind::uuid}},    {"inet4", {kind::text, 15}},
      {"inet6", {kind::text, 45}}};
  static const std::map<std::string, kind> moments{
      {"time", kind::time}, {"datetime", kind::timestamp}, {"timestamp", kind::instant}};
  const std::string& base = column.base_type;
  if (column.is_integer()) {
    return integer_of_bits(integer_bits.at(base),
                           column.type.find("unsigned") != std::string::npos);
  }
  if (plain.contains(base)) return plain.at(base);
  if (moments.contains(base)) return type{moments.at(base), 0, number_after('(', column.type)};
  if (base == "bit") return integer_of_bits(number_after('(', column.type), true);
  if (base == "decimal") {
    return type{kind::decimal, number_after('(', column.type), number_after(',', column.type)};
  }
  const bool is_long = base.ends_with("text") || base.ends_with("blob");
  if (!is_long && !is_among(base, {"char", "varchar", "binary", "varbinary", "enum", "set"})) {
    return std::nullopt;
  }
  const auto size = static_cast<std::uint32_t>(is_long ? 0 : column.length);
  if (column.charset.empty()) return type{kind::bytes, size};
  if (is_utf8(column.charset) || column.charset == "latin1") return type{kind::text, size};
  return std::nullopt;
}

std::string loose_collation_of(const column_shape& column) {
  if (column.base_type.starts_with("inet")) return column.base_type;
  const bool is_exact = column.collation.ends_with("_nopad_bin") && column.base_type != "char";
  return column.charset.empty() || is_exact ? "" : column.collation;
}

portable::reaction reaction_of(routing::referential_action action) {
  if (action == routing::referential_action::none) return portable::reaction::refuse;
  return action == routing::referential_action::cascade ? portable::reaction::cascade
                                                        : portable::reaction::set_null;
}

class describer {
 public:
  describer(connection& server, const table_shapes& shapes) : server_(server) {
    read_checks();
    for (const fields& row : ask_about_database(server, counters_query)) counters_[row[0]] = row[1];
    for (const auto& [name, shape] : shapes) add_table(shape);
    add_indexes();
    for (const foreign_key& key : load_foreign_keys(server)) add_foreign_key(key);
    for (fields& row : ask_about_database(server, programs_query)) omit(std::move(row[0]));
  }

  portable::schema take() {
    portable::schema result{.untranslated = std::move(untranslated_)};
    std::ranges::sort(result.untranslated);
    for (auto& [name, table] : tables_) result.tables.push_back(std::move(table));
    return result;
  }

 private:
  void omit(std::string what) { untranslated_.push_back(std::move(what)); }

  /// JSON is a LONGTEXT with a check that is named after it.
  void read_checks() {
    for (const fields& row :
         ask_about_database(server_,
                            "SELECT table_name, constraint_name, check_clause FROM "
                            "information_schema.check_constraints WHERE constraint_schema = {0}")) {
      if (row[2] == fmt::format("json_valid({})", quote_name(row[1]))) {
        json_columns_.emplace(row[0], row[1]);
      } else {
        omit(fmt::format("the check {} on {}", row[1], row[0]));
      }
    }
  }

  void add_table(const table_shape& shape) {
    if (shape.what != table_shape::kind::table) {
      const bool is_view = shape.what == table_shape::kind::view;
      return omit(fmt::format("the {} {}", is_view ? "view" : "sequence", shape.name));
    }
    portable::table& table = tables_[shape.name] = {.name = {.name = shape.name}};
    if (!shape.unheld.empty()) table.obstacle = "no replica holds a " + shape.unheld;
    for (const column_shape& column : shape.columns) add_column(table, column);
  }

  void add_column(portable::table& table, const column_shape& shape) {
    const std::optional<type> found = type_of(shape);
    portable::column column{.name = shape.name,
                            .type = found.value_or(type{}),
                            .declared = shape.declared(),
                            .is_nullable = shape.is_nullable,
                            .loose_collation = loose_collation_of(shape)};
    if (column.type.what == kind::text && json_columns_.contains({table.name.name, shape.name})) {
      column.type = {kind::json};
    }
    if (table.obstacle.empty() && (!found || shape.is_virtual)) {
      table.obstacle = fmt::format("column {} {}", shape.name,
                                   found ? "is virtual" : "has the type " + column.declared);
    }
    const std::string place = fmt::format("{}.{}", table.name.name, shape.name);
    // The server prints some characters of a default with an escape, or as `?`.
    const bool is_legible = shape.default_value.find_first_of("\\?") == std::string::npos;
    if (shape.is_auto_increment) {
      column.filled_by = portable::default_kind::counter;
      column.constant = counters_[table.name.name];
    } else if (shape.is_generated) {
      omit(portable::generation_in_words(table, column));
    } else if (!is_legible || !portable::take_default(column, shape.default_value)) {
      omit(portable::default_in_words(table, column));
    }
    if (shape.is_auto_updated) omit("the ON UPDATE clause of " + place);
    if (is_among(shape.base_type, {"enum", "set"})) omit("the list of labels of " + place);
    if (shape.is_key) table.key.push_back(shape.name);
    table.columns.push_back(std::move(column));
  }

  void add_indexes() {
    struct found_index {
      portable::index index;
      bool has_prefix = false;
      bool is_plain = true;
    };
    std::map<std::pair<std::string, std::string>, found_index> found;
    for (const fields& row : ask_about_database(
             server_,
             "SELECT table_name, index_name, column_name, non_unique, sub_part, index_type "
             "FROM information_schema.statistics WHERE table_schema = {0} ORDER BY seq_in_index")) {
      found_index& each = found[{row[0], row[1]}];
      each.index.name = row[1];
      each.index.columns.push_back(row[2]);
      each.index.is_unique = row[3] == "0";
      each.has_prefix = each.has_prefix || !row[4].empty();
      each.is_plain = is_among(row[5], {"BTREE", "HASH"});
    }
    for (auto& [names, each] : found) {
      if (!tables_.contains(names.first)) continue;
      portable::table& table = tables_.at(names.first);
      if (!each.is_plain || (each.has_prefix && each.index.is_unique)) {
        omit(portable::in_words(table, each.index));
      }
      if (each.index.is_unique && std::ranges::is_permutation(each.index.columns, table.key)) {
        table.key = each.index.columns;
      } else if (each.is_plain) {
        table.indexes.push_back(std::move(each.index));
      }
    }
  }

  void add_foreign_key(const foreign_key& key) {
    if (!tables_.contains(key.child)) return;
    portable::table& child = tables_.at(key.child);
    portable::foreign_key made{.name = key.name,
                               .columns = key.columns,
                               .parent = {.name = key.parent},
                               .on_update = reaction_of(key.on_update),
                               .on_delete = reaction_of(key.on_delete)};
    if (!tables_.contains(key.parent)) return omit(portable::in_words(child, made));
    for (const std::string& lower_name : key.parent_columns) {
      for (const portable::column& column : tables_.at(key.parent).columns) {
        if (wire::lower_case(column.name) == lower_name) made.parent_columns.push_back(column.name);
      }
    }
    if (made.parent_columns.size() == made.columns.size()) {
      return child.foreign_keys.push_back(std::move(made));
    }
    child.obstacle = fmt::format("the foreign key {} names a column that is missing", key.name);
  }

  connection& server_;
  std::map<std::string, portable::table> tables_;
  std::vector<std::string> untranslated_;
  std::map<std::string, std::string> counters_;  ///< The last number that each table gave.
  std::set<std::pair<std::string, std::string>> json_columns_;  ///< With their table first.
};

}  // namespace

portable::schema describe_portably(connection& server, const table_shapes& shapes) {
  return describer{server, shapes}.take();
}

}  // namespace hihooi::engines::mariadb
