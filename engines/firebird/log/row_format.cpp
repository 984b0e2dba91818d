#include "engines/firebird/log/row_format.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "engines/firebird/table_rows.hpp"

namespace hihooi::engines::firebird {
namespace {

using buffer::row_operation;

/// The most that a value takes in PACKED, with its length.
std::size_t packed_size_of(const column& item) {
  return 5 + std::max<std::size_t>(item.max_bytes, 32);
}

buffer::value unpack(std::string_view& packed) {
  if (packed.starts_with('-')) {
    packed.remove_prefix(1);
    return {};
  }
  std::size_t size = 0;
  const char* colon = std::from_chars(packed.begin(), packed.end(), size).ptr;
  const auto start = static_cast<std::size_t>(colon - packed.begin()) + 1;
  if (start == 1 || start > packed.size() || size > packed.size() - start) {
    throw failure("an entry of the change log is damaged");
  }
  buffer::value item = text_value(packed.substr(start, size));
  packed.remove_prefix(start + size);
  return item;
}

}  // namespace

row_format::row_format(const table& source, entry_kind kind) : table_(source), kind_(kind) {
  const bool has_key = source.has_key();
  for (std::size_t i = 0; i < source.columns.size(); ++i) {
    if (kind != entry_kind::insert && (source.columns[i].is_key || !has_key)) place({i, true});
    if (kind != entry_kind::erase) place({i, false});
  }
}

void row_format::place(cell item) {
  const column& source = table_.columns[item.column];
  const std::size_t size = packed_size_of(source);
  const auto first_where = [&](const auto& has_room) -> entry_plan& {
    const auto found = std::ranges::find_if(entries_, has_room);
    return found == entries_.end() ? entries_.emplace_back() : *found;
  };
  if (source.form == value_form::real) {
    first_where([](const entry_plan& plan) {
      return plan.reals.size() < reals_in_entry;
    }).reals.push_back(item);
  } else if (source.form == value_form::blob || size > packed_bytes) {
    first_where([](const entry_plan& plan) { return plan.big.empty(); }).big.push_back(item);
  } else {
    entry_plan& plan = first_where(
        [&](const entry_plan& known) { return known.packed_size + size <= packed_bytes; });
    plan.packed.push_back(item);
    plan.packed_size += size;
  }
}

std::string row_format::logging_code(std::int64_t layout, std::string_view after) const {
  const auto expression = [&](cell item) {
    return exact_expression(table_.columns[item.column], item.is_old ? "OLD." : after);
  };
  std::string code;
  for (const entry_plan& plan : entries_) {
    std::string arguments = "''";
    for (const cell item : plan.packed) {
      arguments +=
          fmt::format("\n  || COALESCE(OCTET_LENGTH({0}) || ':' || {0}, '-')", expression(item));
    }
    for (std::size_t i = 0; i < reals_in_entry; ++i) {
      arguments += ", " + (i < plan.reals.size() ? expression(plan.reals[i]) : "NULL");
    }
    for (const cell item : plan.big) arguments += ", " + expression(item);
    code += fmt::format("EXECUTE PROCEDURE HIHOOI$RECORD('{}', {}, {});\n",
                        static_cast<char>(kind_), layout, arguments);
  }
  return code;
}

void row_format::read(std::size_t index, row& entry, buffer::row_change& change) const {
  if (index == 0) {
    change.operation = kind_ == entry_kind::insert   ? row_operation::insert
                       : kind_ == entry_kind::update ? row_operation::update
                                                     : row_operation::erase;
    change.before.assign(kind_ == entry_kind::insert ? 0 : table_.columns.size(), {});
    change.after.assign(kind_ == entry_kind::erase ? 0 : table_.columns.size(), {});
  }
  const auto keep = [&](cell item, buffer::value found) {
    settle_value(table_.columns[item.column], found);
    (item.is_old ? change.before : change.after)[item.column] = std::move(found);
  };
  const entry_plan& plan = entries_.at(index);
  std::string_view packed = entry[packed_field].bytes;
  for (const cell item : plan.packed) keep(item, unpack(packed));
  for (std::size_t i = 0; i < plan.reals.size(); ++i) keep(plan.reals[i], entry[real_field + i]);
  for (const cell item : plan.big) keep(item, std::move(entry[big_field]));
}

}  // namespace hihooi::engines::firebird
