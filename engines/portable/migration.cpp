#include "engines/portable/migration.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {
namespace {

bool has_parent(const holdings& held, const foreign_key& key) {
  const table* parent = held.find(key.parent);
  return parent != nullptr && parent->obstacle.empty();
}

void raise_counter(column& counted, std::int64_t used) {
  std::int64_t known = 0;
  const std::string& digits = counted.constant;
  std::from_chars(digits.data(), digits.data() + digits.size(), known);
  if (used > known) counted.constant = std::to_string(used);
}

}  // namespace

std::vector<std::string> losses_of(const holdings& held) {
  std::vector<std::string> losses;
  std::map<std::string, std::vector<std::string>> collated;
  for (const table& each : held.defined.tables) {
    const std::string name = qualified(each.name);
    if (!each.obstacle.empty()) {
      losses.push_back(fmt::format("the table {} ({})", name, each.obstacle));
      continue;
    }
    for (const foreign_key& key : each.foreign_keys) {
      if (!has_parent(held, key)) losses.push_back(in_words(each, key));
    }
    for (const column& part : each.columns) {
      if (part.loose_collation.empty()) continue;
      collated[part.loose_collation].push_back(name + '.' + part.name);
    }
  }
  std::ranges::copy(held.defined.untranslated, std::back_inserter(losses));
  for (const unmade_part& part : held.unmade) losses.push_back(part.words);
  for (const auto& [collation, columns] : collated) {
    losses.push_back(fmt::format("the collation {} of {} (only equal bytes will be equal)",
                                 collation, fmt::join(columns, ", ")));
  }
  losses.emplace_back(
      "the primary's SQL dialect, order of text, logins and rights (this engine's will apply)");
  return losses;
}

std::vector<table> tables_to_finish(const holdings& held, std::span<const counter_mark> counters) {
  std::vector<table> tables = held.defined.tables;
  for (const counter_mark& mark : counters) {
    raise_counter(tables.at(mark.table).columns.at(mark.column), mark.highest);
  }
  std::erase_if(tables, [](const table& each) { return !each.obstacle.empty(); });
  for (table& each : tables) {
    std::erase_if(each.foreign_keys,
                  [&](const foreign_key& key) { return !has_parent(held, key); });
  }
  return tables;
}

}  // namespace hihooi::engines::portable
