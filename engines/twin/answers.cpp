#include "engines/twin/answers.hpp"

#include <algorithm>

#include "engines/portable/spelling.hpp"
#include "engines/twin/types.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/server_values.hpp"

namespace hihooi::engines::twin {
namespace {

using portable::kind;

constexpr std::size_t shown_rows = 10;

std::string_view without_ending(std::string_view text, char filler) {
  return text.substr(0, text.find_last_not_of(filler) + 1);
}

void take_meanings(std::vector<row>& rows, std::span<const result_column> columns) {
  for (row& values : rows) {
    for (std::size_t i = 0; i < std::min(values.size(), columns.size()); ++i) {
      if (values[i]) values[i] = meaning_of(columns[i].type_oid, *values[i]);
    }
  }
}

/// Both are sorted.
std::vector<row> only_in(const std::vector<row>& one, const std::vector<row>& other) {
  std::vector<row> rows;
  std::ranges::set_difference(one, other, std::back_inserter(rows));
  rows.resize(std::min(rows.size(), shown_rows));
  return rows;
}

std::vector<row> from_place(const std::vector<row>& rows, std::size_t first) {
  const auto part = std::span{rows}.subspan(first, std::min(shown_rows, rows.size() - first));
  return {part.begin(), part.end()};
}

/// Empty unless each key is exactly one column.
std::vector<std::size_t> key_places(const routing::row_order& order,
                                    std::span<const result_column> columns) {
  std::vector<std::size_t> places;
  for (const auto& key : order.keys) {
    if (const std::string* name = std::get_if<std::string>(&key)) {
      if (std::ranges::count(columns, *name, &result_column::name) != 1) return {};
      places.push_back(std::ranges::find(columns, *name, &result_column::name) - columns.begin());
    } else {
      places.push_back(std::get<std::size_t>(key));
    }
    if (places.back() >= columns.size()) return {};
  }
  return places;
}

/// For the same rows in two orders.
comparison compare_orders(const answer& primary, const answer& twin,
                          std::span<const result_column> columns, const routing::row_order& order) {
  const std::vector<std::size_t> keys = key_places(order, columns);
  // Equal values of another type may be written differently.
  const bool are_plain = !keys.empty() && std::ranges::all_of(keys, [&](std::size_t key) {
    return find_type(columns[key].type_oid, &known_type::oid) != nullptr;
  });
  if (!are_plain && !order.is_total) return {finding::tie};
  const auto is_in_place = [&](const row& one, const row& other) {
    if (order.is_total) return one == other;
    return std::ranges::all_of(keys, [&](std::size_t key) { return one[key] == other[key]; });
  };
  const auto first = static_cast<std::size_t>(
      std::ranges::mismatch(primary.rows, twin.rows, is_in_place).in1 - primary.rows.begin());
  if (first == primary.rows.size()) return {};
  return {finding::other_order,
          {from_place(primary.rows, first), primary.count},
          {from_place(twin.rows, first), twin.count}};
}

}  // namespace

std::optional<std::string> as_text(std::uint32_t type_oid, std::string_view bytes) {
  if (type_oid == 0) return std::nullopt;
  const known_type* type = find_type(type_oid, &known_type::oid);
  try {
    if (type != nullptr && type->what == kind::bytes) return "\\x" + wire::to_hex(bytes);
    if (type != nullptr && type->what == kind::decimal) {
      return wire::read_typed_parameter(bytes, type_oid, true).bytes;
    }
    return wire::read_parameter(bytes, type_oid, true).bytes;
  } catch (const std::runtime_error&) {
    return std::nullopt;
  }
}

std::string meaning_of(std::uint32_t type_oid, std::string_view text) {
  const known_type* type = find_type(type_oid, &known_type::oid);
  if (type == nullptr) return std::string{text};
  if (type->is_padded) return std::string{without_ending(text, ' ')};
  if (type->what == kind::text || type->what == kind::json) return std::string{text};
  std::string spelling = portable::read_as(type->what, text).value_or(std::string{text});
  if (type->what == kind::decimal && spelling.find('.') != std::string::npos) {
    spelling.resize(without_ending(without_ending(spelling, '0'), '.').size());
  }
  return spelling == "-0" ? "0" : spelling;
}

comparison compare(answer primary, answer twin, std::span<const result_column> columns,
                   const routing::row_order& order) {
  take_meanings(primary.rows, columns);
  take_meanings(twin.rows, columns);
  if (primary.count == twin.count && primary.rows == twin.rows) return {};
  std::vector<row> ours = primary.rows;
  std::vector<row> theirs = twin.rows;
  std::ranges::sort(ours);
  std::ranges::sort(theirs);
  if (primary.count != twin.count || ours != theirs) {
    return {primary.count != twin.count ? finding::other_count : finding::other_rows,
            {only_in(ours, theirs), primary.count},
            {only_in(theirs, ours), twin.count}};
  }
  return order.is_sorted ? compare_orders(primary, twin, columns, order) : comparison{};
}

}  // namespace hihooi::engines::twin
