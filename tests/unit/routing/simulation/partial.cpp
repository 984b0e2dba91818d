#include <fmt/format.h>

#include "tests/unit/routing/simulation/simulation.hpp"

// Partial replicas: what each holds, and what a session does about that.
namespace hihooi::routing::model {
namespace {

/// Of each table, whose rows are numbered by it.
constexpr const char* key_column = "id";

holdings random_holdings(dice& random) {
  holdings held;
  for (std::size_t table = 0; table < tables; ++table) {
    if (random.percent(25)) continue;
    row_filter filter;
    if (random.percent(25)) {
      const auto low = static_cast<std::int64_t>(random.below(rows));
      filter = {row_filter::kind::range, key_column, low, low + 1};
    } else if (random.percent(30)) {
      filter = {.what = row_filter::kind::hash,
                .column = key_column,
                .modulus = 2,
                .remainder = static_cast<std::uint32_t>(random.below(2))};
    }
    held.tables.push_back({.id = table_id{table}, .rows = filter, .form = key_form::integer});
  }
  return held;
}

/// It does not use `held_table::takes`, which is under test.
cells cells_in(const holdings& held) {
  cells found;
  for (const held_table& table : held.tables) {
    for (std::size_t row = 0; row < rows; ++row) {
      const auto id = static_cast<std::int64_t>(row);
      if (id < table.rows.low || id > table.rows.high) continue;
      if (row % table.rows.modulus != table.rows.remainder) continue;
      for (std::size_t column = 0; column < columns; ++column) {
        found.set(cell_at(number(table.id), row, column));
      }
    }
  }
  return found.set(schema_cell);
}

read_scope scope_of(const access_set& reads) {
  read_scope scope{reads.everything};
  for (const table_access& read : reads.tables) {
    scope.scans.push_back({read.table});
    if (read.all_rows) continue;
    column_bound keys{column_id_of(key_column), static_cast<std::int64_t>(read.rows.front()),
                      static_cast<std::int64_t>(read.rows.back())};
    for (const row_key row : read.rows) keys.values.push_back(std::to_string(number(row)));
    scope.scans.back().bounds = {std::move(keys)};
  }
  return scope;
}

}  // namespace

void simulation::choose_holdings() {
  for (replica_slot slot = 0; slot < replica_count; ++slot) {
    if (slot == 0 || locking_ != locking::unused || random_.percent(50))
      held_.at(slot) = random_holdings(random_);
  }
}

void simulation::keep_to_holders(client& reader, read_request& read) {
  std::array<const holdings*, replica_count> by_slot{};
  for (replica_slot slot = 0; slot < replica_count; ++slot) {
    if (held_.at(slot)) by_slot.at(slot) = &*held_.at(slot);
  }
  const bool sees_views = parts_ != partiality::ignoring_views;
  read.candidates &= ~lacking(by_slot, scope_of(sees_views ? read.reads : reader.query));
  reader.routed_under = read.analysed_under;
}

void simulation::check_cover(client& reader) {
  if (!reader.replica || !held_.at(*reader.replica)) return;
  if (parts_ != partiality::ignoring_schema_changes &&
      !is_decided(tm_->routes.route(schema_probe(reader.routed_under)))) {
    return reader.replica.reset();
  }
  const std::size_t schema = replicas_[*reader.replica].shown()[schema_cell];
  const cells read = read_cells(with_views(reader.query, schema));
  if ((read & ~cells_in(*held_.at(*reader.replica))).any()) {
    throw violation(fmt::format("a read touched rows that replica {} lacks", *reader.replica));
  }
  ++totals_.reads_on_partial_replicas;
  const auto is_filtered = [&](const table_access& table) {
    return !held_.at(*reader.replica)->find(table.table)->rows.takes_all();
  };
  if (std::ranges::any_of(reader.query.tables, is_filtered)) ++totals_.reads_within_filters;
}

}  // namespace hihooi::routing::model
