#pragma once

#include <algorithm>
#include <random>

#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::buffer::fixtures {

/// Makes valid parts, with every kind of change and value.
class part_generator {
 public:
  explicit part_generator(std::uint64_t seed) : random_(seed) {}

  tstate_part part() {
    tstate_part made{tsid{any()},
                     static_cast<std::uint32_t>(any()),
                     below(2) == 0,
                     epoch{any()},
                     source_position{any()},
                     static_cast<std::int64_t>(any())};
    for (auto left = 1 + below(3); left > 0; --left) made.content.tables.push_back(table());
    for (auto left = below(8); left > 0; --left) {
      made.content.changes.push_back(change_of(made.content.tables));
    }
    return made;
  }

 private:
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  std::uint64_t any() { return below(8) == 0 ? UINT64_MAX : random_() >> below(64); }
  std::string text() { return noise(below(20) == 0 ? below(300) : below(5), random_()); }

  table_layout table() {
    table_layout made{text(), text()};
    for (auto left = below(5); left > 0; --left) {
      made.columns.push_back({text(), text(), below(3) == 0});
    }
    return made;
  }

  std::vector<value> row(const table_layout& layout) {
    std::vector<value> made;
    for (const column_layout& column : layout.columns) {
      const auto kind = static_cast<value_kind>(column.is_key ? 2 + below(4) : below(6));
      made.push_back({kind, kind >= value_kind::text ? text() : ""});
    }
    return made;
  }

  change change_of(const std::vector<shared_layout>& tables) {
    const auto index = static_cast<std::uint32_t>(below(tables.size()));
    const table_layout& layout = tables[index];
    const bool keyed = std::ranges::any_of(layout.columns, &column_layout::is_key);
    switch (below(6)) {
      case 0: return truncation{{index, 0}};
      case 1: return schema_change{text(), text(), {{text(), text()}, {text(), text()}}};
      case 2: return row_change{row_operation::insert, index, {}, row(layout)};
      case 3: return row_change{row_operation::erase, index, row(layout), {}};
      case 4: return row_change{row_operation::update, index, row(layout), row(layout)};
      default:
        return row_change{row_operation::update, index, keyed ? std::vector<value>{} : row(layout),
                          row(layout)};
    }
  }

  std::mt19937_64 random_;
};

}  // namespace hihooi::buffer::fixtures
