#include "engines/sqlite/recorder.hpp"

#include <algorithm>
#include <cmath>

#include "engines/sqlite/own_tables.hpp"
#include "engines/wire/server_values.hpp"

namespace hihooi::engines::sqlite {
namespace {

using buffer::row_operation;
using buffer::value;
using buffer::value_kind;

constexpr std::size_t max_tokens = 1000;

/// A spooled call of the hook has these fields, then the old values, then the new ones.
enum event_field : std::size_t { table_field, operation_field, old_rowid_field, new_rowid_field };
constexpr std::size_t header_fields = 4;

/// One side of a change, as the hook gave it.
struct image {
  std::span<value> values;
  const value& rowid;
  bool skips_virtual_columns;  ///< Whether `values` are numbered as they are stored.
};

/// Where it skips virtual columns, SQLite still puts the rowid at its alias's declared place,
/// over the value that belongs there. Later versions number columns in another way.
bool hook_can_show(const table_shape& shape) {
  for (std::size_t i = 0; i < shape.columns.size(); ++i) {
    if (shape.columns[i].is_stored) continue;
    if (sqlite3_libversion_number() >= 3'041'000) return false;
    if (shape.rowid_alias && i < *shape.rowid_alias) return false;
  }
  return true;
}

row laid_out(const table_shape& shape, const image& side) {
  row result;
  result.reserve(shape.layout.columns.size());
  std::size_t place = 0;
  for (const column_shape& column : shape.columns) {
    if (!column.is_generated) result.push_back(std::move(side.values[place]));
    if (column.is_stored || !side.skips_virtual_columns) ++place;
  }
  if (shape.has_rowid && !shape.rowid_alias) result.push_back(side.rowid);
  return result;
}

/// Keeps only the key and the rowid, since the hook shows an added column's default as NULL.
/// It may also turn an integer key into a real; false if that has lost digits.
bool reduce_to_key(const table_shape& shape, row& before) {
  for (std::size_t i = 0; i < before.size(); ++i) {
    const buffer::column_layout& column = shape.layout.columns[i];
    if (!column.is_key && i != shape.locator.front()) before[i] = {value_kind::unchanged, {}};
    if (before[i].kind != value_kind::real || affinity_of(column.type) == affinity::real) continue;
    const double number = wire::read_real(before[i].bytes);
    if (std::abs(number) >= 0x1p53) return false;
    if (number == std::trunc(number)) before[i] = integer_value(static_cast<std::int64_t>(number));
  }
  return true;
}

/// None if the hook did not show the change exactly.
std::optional<buffer::row_change> change_of(const table_shape& shape, row& event) {
  if (!hook_can_show(shape)) return std::nullopt;
  const std::int64_t operation = integer_of(event[operation_field]);
  const std::span<value> values = std::span{event}.subspan(header_fields);
  buffer::row_change change{.operation = row_operation::update};
  if (operation == SQLITE_INSERT) {
    change.operation = row_operation::insert;
  } else {
    change.before = laid_out(
        shape, {values.first(shape.columns.size()), event[old_rowid_field], shape.has_rowid});
    if (!reduce_to_key(shape, change.before)) return std::nullopt;
  }
  if (operation == SQLITE_DELETE) {
    change.operation = row_operation::erase;
  } else {
    change.after = laid_out(shape, {values.last(shape.columns.size()), event[new_rowid_field],
                                    shape.has_rowid || operation == SQLITE_UPDATE});
    if (std::ranges::count(change.after, value_kind::unchanged, &value::kind) != 0) {
      return std::nullopt;
    }
  }
  return change;
}

std::size_t size_of(const row& values) {
  std::size_t bytes = 0;
  for (const value& item : values) bytes += item.bytes.size() + sizeof(std::uint64_t);
  return bytes;
}

}  // namespace

recorder::recorder(connection& database) : database_(database), shapes_(database) {
  sqlite3_preupdate_hook(
      database.handle(),
      [](void* self, sqlite3*, int operation, const char* schema, const char* table,
         sqlite3_int64 old_rowid, sqlite3_int64 new_rowid) {
        if (std::string_view{schema} != main_schema) return;
        static_cast<recorder*>(self)->on_change(operation, table, old_rowid, new_rowid);
      },
      this);
}

recorder::~recorder() {
  sqlite3_preupdate_hook(database_.handle(), nullptr, nullptr);
}

void recorder::begin_statement() {
  seen_ = {};
  hook_error_ = nullptr;
}

void recorder::end_statement() {
  if (hook_error_) std::rethrow_exception(hook_error_);
  shapes_.refresh();
  std::set<std::string> to_copy;
  for (row event; seen_.pop(event);) {
    const std::string& table = event[table_field].bytes;
    // DROP TABLE deletes the rows first if foreign keys point at them. It then has no shape.
    const table_shape* shape = shapes_.find(table);
    if (shape == nullptr || to_copy.contains(table)) continue;
    // Each database numbers the rows of sqlite_sequence for itself.
    std::optional<buffer::row_change> change;
    if (table != sequence_table) change = change_of(*shape, event);
    if (change) {
      add_row(*shape, std::move(*change));
    } else {
      to_copy.insert(table);
    }
  }
  if (to_copy.empty()) return;
  to_copy.erase(sequence_table);
  for (const std::string& table : to_copy) add_copy(table);
  // A copy lacks the rows that came and went, whose AUTOINCREMENT values are used all the same.
  add_copy(sequence_table);
}

void recorder::add_statement(std::string sql) {
  pending_bytes_ += sql.size();
  pending_.changes.emplace_back(buffer::schema_change{.kind = "statement", .text = std::move(sql)});
  table_indexes_.clear();
  has_recorded_ = true;
  if (pending_bytes_ >= buffer::part_target_bytes) flush();
}

void recorder::add_copy(const std::string& table) {
  shapes_.refresh();
  const table_shape* shape = shapes_.find(table);
  if (shape == nullptr) return;
  pending_.changes.emplace_back(buffer::truncation{{index_of(*shape)}});
  has_recorded_ = true;
  for (statement scan{database_, shape->scan()}; scan.step();) {
    buffer::row_change change{.operation = row_operation::insert};
    scan.read(change.after);
    add_row(*shape, std::move(change));
  }
}

bool recorder::add_token(commit_token token) {
  if (!has_recorded_) return false;
  if (tokens_.size() == max_tokens) throw wire::sql_error("54000", "too many commit tokens");
  tokens_.push_back(token);
  return true;
}

void recorder::before_savepoint() {
  flush();
}

void recorder::after_rollback_to_savepoint() {
  take_pending();
  shapes_.forget();
}

void recorder::before_commit(source_position confirmed) {
  if (!has_recorded_) return;
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  append_to_log(database_,
                {.content = take_pending(),
                 .commit_time_us = std::chrono::floor<std::chrono::microseconds>(now).count(),
                 .tokens = std::exchange(tokens_, {})});
  has_recorded_ = false;
  if (needs_trimming(database_, confirmed)) {
    trim_log(database_, confirmed);
  }
}

void recorder::after_rollback() {
  after_rollback_to_savepoint();
  begin_statement();
  has_recorded_ = false;
  tokens_.clear();
}

void recorder::on_change(int operation, const char* table, std::int64_t old_rowid,
                         std::int64_t new_rowid) {
  if (hook_error_) return;
  try {
    if (is_own_table(table) || std::string_view{table}.starts_with("sqlite_stat")) return;
    row event{text_value(table), integer_value(operation), integer_value(old_rowid),
              integer_value(new_rowid)};
    const int count = sqlite3_preupdate_count(database_.handle());
    const auto add_side = [&](auto read) {
      for (int i = 0; i < count; ++i) {
        sqlite3_value* item = nullptr;
        const int code = read(database_.handle(), i, &item);
        if (code != SQLITE_OK && code != SQLITE_RANGE) database_.raise(code, sqlite3_errstr(code));
        event.push_back(code == SQLITE_OK ? copy_value(item) : value{value_kind::unchanged, {}});
      }
    };
    if (operation != SQLITE_INSERT) add_side(sqlite3_preupdate_old);
    if (operation != SQLITE_DELETE) add_side(sqlite3_preupdate_new);
    seen_.push(event);
  } catch (...) {
    hook_error_ = std::current_exception();
  }
}

void recorder::add_row(const table_shape& shape, buffer::row_change change) {
  change.table = index_of(shape);
  pending_bytes_ += size_of(change.before) + size_of(change.after);
  pending_.changes.emplace_back(std::move(change));
  has_recorded_ = true;
  if (pending_bytes_ >= buffer::part_target_bytes) flush();
}

std::uint32_t recorder::index_of(const table_shape& shape) {
  const auto [found, is_new] = table_indexes_.try_emplace(
      shape.layout.name, static_cast<std::uint32_t>(pending_.tables.size()));
  if (is_new) pending_.tables.push_back(shape.layout);
  return found->second;
}

void recorder::flush() {
  if (pending_.changes.empty()) return;
  append_to_log(database_, {.content = take_pending(), .last = false});
}

buffer::change_list recorder::take_pending() {
  table_indexes_.clear();
  pending_bytes_ = 0;
  return std::exchange(pending_, {});
}

}  // namespace hihooi::engines::sqlite
