#include "engines/firebird/log/layouts.hpp"

#include <algorithm>

namespace hihooi::engines::firebird {

std::vector<logged_layout> read_layouts(transaction& within) {
  std::vector<logged_layout> layouts;
  for (const row& entry : within.query(
           "SELECT ID, DESCRIPTION, SINCE, UNTIL, TRIGGER_TXN, IS_PAUSED FROM HIHOOI$LAYOUTS")) {
    logged_layout& layout =
        layouts.emplace_back(logged_layout{.id = integer_of(entry[0]),
                                           .described = decode_table(entry[1].bytes),
                                           .since = integer_of<source_position>(entry[2]),
                                           .trigger_txn = integer_of(entry[4]),
                                           .is_paused = integer_of<bool>(entry[5])});
    if (!is_null(entry[3])) layout.until = integer_of<source_position>(entry[3]);
  }
  return layouts;
}

void write_layout(transaction& within, const logged_layout& layout) {
  within.query(
      "UPDATE OR INSERT INTO HIHOOI$LAYOUTS VALUES (?, ?, ?, ?, ?, ?, ?, "
      "GEN_ID(HIHOOI$REVISION, 0) + 1) MATCHING (ID)",
      {integer_value(layout.id),
       text_value(layout.described.name),
       {buffer::value_kind::blob, encode(layout.described)},
       integer_value(layout.since),
       layout.until ? integer_value(*layout.until) : buffer::value{},
       integer_value(layout.trigger_txn),
       integer_value(layout.is_paused)});
}

bool keeps_values(const table& before, const table& now) {
  return std::ranges::all_of(now.columns, [&](const column& item) {
    const auto old = std::ranges::find(before.columns, item.id, &column::id);
    if (old == before.columns.end()) return !item.is_required && before.find(item.name) == nullptr;
    return old->name == item.name && old->type == item.type && old->collation == item.collation;
  });
}

}  // namespace hihooi::engines::firebird
