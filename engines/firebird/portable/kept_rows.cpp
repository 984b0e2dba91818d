#include "engines/firebird/portable/kept_rows.hpp"

#include <fmt/format.h>

#include <numeric>

#include "engines/portable/spelled_cursor.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::firebird {
namespace {

using buffer::row_operation;
using buffer::value_kind;
using wanted_values = std::map<std::size_t, std::string>;

constexpr std::size_t max_writers = 16;

/// It may outlive the table that it was given.
struct kept_scan {
  kept_scan(transaction& within, table of, const std::map<std::size_t, buffer::value>& wanted)
      : stored(std::move(of)), scan(within, stored, wanted) {}

  bool next(row& into) { return scan.next(into); }

  table stored;
  table_scan scan;
};

}  // namespace

kept_rows::kept_rows(transaction& within, const portable::table& defined, std::size_t page_bytes)
    : within_(within),
      own_columns_(defined.columns),
      table_(defined, page_bytes),
      all_(defined.columns.size()) {
  std::iota(all_.begin(), all_.end(), 0);
}

void kept_rows::insert(const row& values) {
  portable::check_key(table_.form, values);
  apply(all_, {.after = native(all_, values, false)}, values);
}

void kept_rows::update(const row& before, const row& after) {
  portable::check_key(table_.form, after);
  places named;
  row whole = after;
  for (const std::size_t place : all_) {
    if (after[place].kind == value_kind::unchanged) {
      if (!table_.form.key.empty() && !table_.stored.columns[place].is_key) continue;
      whole[place] = before[place];
    }
    named.push_back(place);
  }
  apply(named,
        {.operation = row_operation::update,
         .before = native(named, before, true),
         .after = native(named, whole, false)},
        whole);
}

void kept_rows::erase(const row& values) {
  writer_for(all_).apply(within_,
                         {.operation = row_operation::erase, .before = native(all_, values, true)});
}

void kept_rows::clear() {
  writer_for(all_).truncate(within_);
}

std::unique_ptr<portable::row_cursor> kept_rows::scan(const wanted_values& equal) const {
  std::map<std::size_t, buffer::value> wanted;
  try {
    for (const auto& [place, spelling] : equal) {
      wanted[place] = table_.native(place, text_value(spelled(own_columns_.at(place), spelling)));
    }
  } catch (const portable::not_held&) {
    return portable::no_rows();
  }
  return std::make_unique<portable::spelled_cursor<kept_scan>>(
      own_columns_, portable::spelled_as_printed, equal, within_, table_.stored, wanted);
}

row kept_rows::native(const places& named, const row& values, bool only_finds) const {
  const bool needs_all = !only_finds || table_.form.key.empty();
  row result;
  for (const std::size_t place : named) {
    const bool is_needed = needs_all || table_.stored.columns[place].is_key;
    result.push_back(is_needed ? table_.native(place, values[place]) : buffer::value{});
  }
  return result;
}

table_writer& kept_rows::writer_for(const places& named) {
  if (const auto known = writers_.find(named); known != writers_.end()) return known->second;
  if (writers_.size() >= max_writers) writers_.clear();
  table part{.name = table_.stored.name};
  for (const std::size_t place : named) part.columns.push_back(table_.stored.columns[place]);
  return writers_.try_emplace(named, std::move(part)).first->second;
}

/// Firebird's indexes take strings that differ only by spaces or zeros at their end for the same.
void kept_rows::apply(const places& named, const buffer::row_change& change, const row& after) {
  try {
    writer_for(named).apply(within_, change);
  } catch (const database_error& error) {
    if (!error.has(isc_unique_key_violation)) throw;
    wanted_values key;
    for (const std::size_t place : finding_places(table_.form)) key[place] = after[place].bytes;
    if (row found; table_.form.key.empty() || scan(key)->next(found)) {
      throw diverged(fmt::format("Its table {} already has a row with a new row's key.",
                                 qualified(table_.form.name)));
    }
    throw portable::not_held(fmt::format("column {} has two values that are one key to Firebird",
                                         fmt::join(table_.form.key, " or ")));
  }
}

}  // namespace hihooi::engines::firebird
