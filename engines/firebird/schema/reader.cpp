#include "engines/firebird/schema/reader.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace hihooi::engines::firebird {
namespace {

void add_table(schema_reading& reading, const relation& source) {
  reading.result.tables.push_back(source.stored);
  const std::string table = quote_name(source.stored.name);
  std::vector<std::string> order;
  for (const relation::member& item : source.members) {
    const std::string name = quote_name(item.name);
    const std::string change = fmt::format("ALTER TABLE {} ALTER {}", table, name);
    const column* stored = source.stored.find(item.name);
    // A column that changes its kind is added anew, and must be put in its place again.
    const char* kind = stored == nullptr ? "computed" : stored->is_identity ? "identity" : "plain";
    order.push_back(fmt::format("ALTER {} /* {} */ POSITION {}", name, kind, order.size() + 1));
    if (stored == nullptr) {
      reading.add(
          {.name = fmt::format("the computed column {}.{}", table, name),
           .when = stage::derived,
           .create = {fmt::format("ALTER TABLE {} ADD {} {}", table, name, item.computation)},
           .drop = fmt::format("ALTER TABLE {} DROP {}", table, name),
           .alter = fmt::format("{} TYPE {}", change, item.computation)});
    } else if (!item.default_clause.empty()) {
      reading.add({.name = fmt::format("the default of {}.{}", table, name),
                   .when = stage::behavior,
                   .create = {fmt::format("{} SET {}", change, item.default_clause)},
                   .drop = change + " DROP DEFAULT",
                   .where = presence::primary});
    }
  }
  reading.add({.name = "the order of the columns of " + table,
               .when = stage::column_order,
               .create = {fmt::format("ALTER TABLE {} {}", table, fmt::join(order, ", "))}});
}

/// Firebird keeps a view's text but runs what it compiled, so a `*` in the text may stand for
/// other columns by now. This fails if it does.
std::string proof_of_columns(const relation& view) {
  std::vector<std::string> bases;
  bases.reserve(view.members.size());
  for (const relation::member& item : view.members) bases.push_back(item.base_column);
  return fmt::format(R"(EXECUTE BLOCK AS
DECLARE found BLOB SUB_TYPE TEXT CHARACTER SET UTF8;
DECLARE base VARCHAR(31) CHARACTER SET UTF8;
BEGIN
  FOR SELECT TRIM(TRAILING FROM COALESCE(RDB$BASE_FIELD, '')) FROM RDB$RELATION_FIELDS
    WHERE RDB$RELATION_NAME = {} ORDER BY RDB$FIELD_POSITION INTO base
  DO found = COALESCE(found || ',', '') || base;
  IF (found <> {}) THEN base = CAST('its columns have moved' AS INTEGER);
END)",
                     quote_text(view.stored.name),
                     quote_text(fmt::format("{}", fmt::join(bases, ","))));
}

void add_view(schema_reading& reading, const relation& view) {
  std::vector<std::string> columns;
  columns.reserve(view.members.size());
  for (const relation::member& item : view.members) columns.push_back(quote_name(item.name));
  const std::string name = quote_name(view.stored.name);
  const std::string definition = fmt::format("VIEW {} ({}) AS {}", name, fmt::join(columns, ", "),
                                             view.query.substr(view.query.find_first_not_of(' ')));
  schema_object object{.name = "the view " + name,
                       .when = stage::views,
                       .create = {"CREATE " + definition},
                       .drop = "DROP VIEW " + name,
                       .alter = "ALTER " + definition,
                       .is_optional = true};
  if (view.query.find('*') != std::string::npos) object.create.push_back(proof_of_columns(view));
  reading.add(std::move(object));
}

}  // namespace

bool schema_reading::is_held(const std::string& name) const {
  const auto found = std::ranges::lower_bound(
      relations, name, {}, [](const relation& item) -> auto& { return item.stored.name; });
  return found != relations.end() && found->stored.name == name && found->primary_only.empty();
}

schema read_schema(transaction& within) {
  schema_reading reading{within, field_list{within}};
  reading.relations = read_relations(within, reading.fields);
  add_foundations(reading);
  for (const relation& item : reading.relations) {
    if (item.primary_only.empty()) {
      item.is_view ? add_view(reading, item) : add_table(reading, item);
    } else {
      reading.result.omissions.push_back(
          fmt::format("{} ({})", quote_name(item.stored.name), item.primary_only));
    }
  }
  add_constraints(reading);
  add_routines(reading);
  add_triggers(reading);
  add_rights(reading);
  add_comments(reading);
  return std::move(reading.result);
}

}  // namespace hihooi::engines::firebird
