#include "engines/firebird/generators.hpp"

#include <fmt/format.h>

#include "engines/firebird/schema/schema.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr std::size_t generators_in_statement = 200;

/// An identity column's generator has another name in each database, so it goes by its column.
constexpr const char* generators_query = R"(
SELECT g.RDB$GENERATOR_NAME, f.RDB$RELATION_NAME, f.RDB$FIELD_NAME
FROM RDB$GENERATORS g
LEFT JOIN RDB$RELATION_FIELDS f ON f.RDB$GENERATOR_NAME = g.RDB$GENERATOR_NAME
WHERE f.RDB$FIELD_NAME IS NOT NULL
  OR COALESCE(g.RDB$SYSTEM_FLAG, 0) = 0 AND g.RDB$GENERATOR_NAME NOT STARTING WITH 'HIHOOI$')";

struct generator {
  std::string sql_name;
  std::string common_name;
};

std::vector<generator> list_generators(transaction& within) {
  std::vector<generator> generators;
  for (const row& entry : within.query(generators_query)) {
    const std::string name = quote_name(unpadded(entry[0]));
    generators.push_back({name, is_null(entry[1]) ? name
                                                  : quote_name(unpadded(entry[1])) + '.' +
                                                        quote_name(unpadded(entry[2]))});
  }
  return generators;
}

}  // namespace

const buffer::table_layout& generators_layout() {
  static const buffer::table_layout layout{
      "hihooi",
      "generators",
      {{"name", "VARCHAR(140) CHARACTER SET UTF8", true}, {"value", "BIGINT"}}};
  return layout;
}

generator_reader::generator_reader(transaction& within) {
  const std::vector<generator> generators = list_generators(within);
  std::vector<std::string> items;
  for (const generator& item : generators) {
    last_.push_back({text_value(item.common_name), {}});
    items.push_back(fmt::format("GEN_ID({}, 0)", item.sql_name));
    if (items.size() < generators_in_statement && last_.size() < generators.size()) continue;
    readers_.emplace_back(within,
                          fmt::format("SELECT {} FROM RDB$DATABASE", fmt::join(items, ", ")));
    items.clear();
  }
}

std::vector<row> generator_reader::changed(transaction& within) {
  std::vector<row> changes;
  auto known = last_.begin();
  for (statement& reader : readers_) {
    reader.start(within);
    for (row values; reader.next(values);) {
      for (const buffer::value& now : values) {
        if (std::exchange(known->back(), now) != now) changes.push_back(*known);
        ++known;
      }
    }
  }
  return changes;
}

void store_generator(transaction& within, const row& values) {
  within.query("UPDATE OR INSERT INTO HIHOOI$GENERATORS VALUES (?, ?) MATCHING (NAME)", values);
}

void restore_generators(connection& database) {
  transaction change{database};
  for (const generator& item : list_generators(change)) {
    for (const row& stored : change.query("SELECT REACHED FROM HIHOOI$GENERATORS WHERE NAME = ?",
                                          {text_value(item.common_name)})) {
      change.execute(fmt::format(
          "EXECUTE BLOCK AS DECLARE reached BIGINT; BEGIN reached = GEN_ID({0}, -GEN_ID({0}, 0)); "
          "reached = GEN_ID({0}, CAST('{1}' AS BIGINT)); END",
          item.sql_name, stored[0].bytes));
    }
  }
  change.commit();
}

}  // namespace hihooi::engines::firebird
