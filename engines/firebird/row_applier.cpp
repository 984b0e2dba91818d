#include "engines/firebird/row_applier.hpp"

#include <fmt/format.h>

#include "engines/firebird/generators.hpp"
#include "engines/role_failures.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {

row_applier::row_applier(const schema& held) {
  for (const table& item : held.tables) {
    tables_.try_emplace(wire::lower_case(item.name), item);
  }
}

void row_applier::apply(transaction& within, const buffer::change_list& list,
                        const buffer::change& change) {
  if (const auto* truncated = std::get_if<buffer::truncation>(&change)) {
    for (const std::uint32_t index : truncated->tables)
      writer_for(list.tables.at(index)).truncate(within);
    return;
  }
  const auto& changed = std::get<buffer::row_change>(change);
  const buffer::shared_layout& layout = list.tables.at(changed.table);
  if (layout->schema == generators_layout().schema) return store_generator(within, changed.after);
  writer_for(layout).apply(within, changed);
}

table_writer& row_applier::writer_for(const buffer::shared_layout& layout) {
  const auto found = tables_.find(layout->name);
  if (found == tables_.end()) throw diverged(fmt::format("It has no table {}.", layout->name));
  auto& [writer, checked] = found->second;
  if (checked && &**checked == &*layout) return writer;
  if (writer.layout() != *layout) {
    throw diverged(fmt::format("Its table {} has other columns.", layout->name));
  }
  checked = layout;
  return writer;
}

}  // namespace hihooi::engines::firebird
