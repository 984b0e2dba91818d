#include "engines/postgresql/stream_decoder.hpp"

#include <algorithm>
#include <utility>

#include "config/failure.hpp"
#include "engines/wire/text.hpp"

namespace hihooi::engines::postgresql {
namespace {

using buffer::row_operation;
using buffer::value_kind;

constexpr std::string_view own_name = "hihooi";

/// Any role can emit tokens. A session's own is the last of its transaction.
constexpr std::size_t max_tokens = 1024;

failure senseless(const std::string& detail) {
  return failure("the primary's replication stream makes no sense", detail);
}

std::size_t size_of(const std::vector<buffer::value>& row) {
  std::size_t bytes = 0;
  for (const buffer::value& value : row) bytes += value.bytes.size() + 4;
  return bytes;
}

/// The stream leaves out a large value that an update keeps, but has it in the old row if it is
/// part of the row's identity.
void fill_unchanged(buffer::row_change& row) {
  if (row.before.empty()) return;
  for (std::size_t i = 0; i < row.after.size(); ++i) {
    if (row.after[i].kind == value_kind::unchanged && row.before[i].kind == value_kind::text) {
      row.after[i] = row.before[i];
    }
  }
}

bool fits(const buffer::row_change& row, const buffer::table_layout& layout) {
  const std::size_t width = layout.columns.size();
  const bool omits_before = row.operation != row_operation::erase && row.before.empty();
  return (omits_before || row.before.size() == width) &&
         (row.operation == row_operation::erase || row.after.size() == width);
}

}  // namespace

void stream_decoder::feed(pgoutput::message message) {
  std::visit([this](auto& alternative) { on(alternative); }, message);
}

void stream_decoder::add_statement(const buffer::logged_statement& statement) {
  add_row(statements_, buffer::to_row(statement));
}

void stream_decoder::on(const pgoutput::keepalive& alive) {
  const source_position sent = offset_.position_of(alive.sent);
  if (ddl_ || sent <= position_) return;
  position_ = sent;
  output_.push_back({.position = position_});
}

void stream_decoder::on(const pgoutput::begin& begin) {
  if (ddl_) throw senseless("A transaction begins inside another.");
  ddl_.emplace();
  unreported_xid_ = begin.xid;
}

void stream_decoder::on(const pgoutput::commit& commit) {
  transaction();
  ddl_.reset();
  position_ = std::max(position_, offset_.position_of(commit.end));
  part_.position = position_;
  part_.commit_time_us = commit.time_us;
  part_.tokens = std::exchange(tokens_, {});
  output_.push_back(std::exchange(part_, {}));
  ++part_serial_;
  part_bytes_ = 0;
}

void stream_decoder::on(const pgoutput::relation& relation) {
  buffer::table_layout layout{relation.schema, relation.name};
  for (const pgoutput::relation::column& column : relation.columns) {
    layout.columns.push_back({column.name, types_[column.type], column.is_key});
  }
  known_table& table = tables_[relation.oid];
  if (*table.layout != layout) table = {std::move(layout)};
}

void stream_decoder::on(const pgoutput::type_name& type) {
  types_[type.oid] = type.name;
}

void stream_decoder::on(pgoutput::row& row) {
  const bool in_script = transaction().in_script();
  known_table& table = table_with(row.table);
  if (table.layout->schema != own_name) {
    if (!in_script) add_row(table, std::move(row));
  } else if (table.layout->name == "log" && row.operation == row_operation::insert) {
    on_log_entry(to_log_entry(std::move(row.after)));
  }
}

void stream_decoder::on(const pgoutput::truncation& truncation) {
  if (transaction().in_script()) return;
  std::vector<known_table*> tables;
  for (const std::uint32_t oid : truncation.tables) {
    known_table& table = table_with(oid);
    if (table.layout->schema != own_name) tables.push_back(&table);
  }
  if (tables.empty()) return;
  make_room(tables.size());
  buffer::truncation emptied;
  for (known_table* table : tables) emptied.tables.push_back(index_of(*table));
  part_.content.changes.emplace_back(std::move(emptied));
}

void stream_decoder::on(const pgoutput::note& note) {
  if (!note.transactional || note.prefix != own_name) return;
  transaction();
  const std::optional<std::uint64_t> token = wire::parse_number<std::uint64_t>(note.content);
  if (!token) return;
  if (tokens_.size() == max_tokens) tokens_.pop_back();
  tokens_.push_back(commit_token{*token});
}

void stream_decoder::on_log_entry(const log_entry& entry) {
  if (entry.kind == "table") {
    if (!ddl_->in_script()) start_copy(entry.body);
  } else if (entry.kind == "survey") {
    add_row(surveys_, {.after = {{value_kind::text, entry.body}}});
  } else if (entry.kind == "rows") {
    if (ddl_->in_script()) return;
    for (auto& values : parse_records(entry.body, !copied_.layout->columns.empty())) {
      add_row(copied_, {.after = std::move(values)});
    }
  } else if (std::optional<buffer::schema_change> change = ddl_->read(entry)) {
    if (const auto xid = std::exchange(unreported_xid_, {})) schema_xids_.push_back(*xid);
    make_room(change->text.size() + entry.caller.size() + entry.checks.size());
    part_.content.changes.emplace_back(std::move(*change));
  }
}

/// The description is a pair of schema and name, and then a pair of name and type for each column.
void stream_decoder::start_copy(std::string_view description) {
  const auto pairs = parse_records(description, true);
  if (pairs.empty() || std::ranges::any_of(pairs, [](auto& pair) { return pair.size() != 2; })) {
    throw senseless("A copied table is not described.");
  }
  buffer::table_layout layout{pairs[0][0].bytes, pairs[0][1].bytes};
  for (std::size_t i = 1; i < pairs.size(); ++i) {
    layout.columns.push_back({pairs[i][0].bytes, pairs[i][1].bytes});
  }
  copied_ = {std::move(layout)};
  make_room(description.size());
  part_.content.changes.emplace_back(buffer::truncation{{index_of(copied_)}});
}

void stream_decoder::add_row(known_table& table, buffer::row_change row) {
  if (!fits(row, table.layout)) throw senseless("A row does not have its table's columns.");
  fill_unchanged(row);
  make_room(size_of(row.before) + size_of(row.after) + 4);
  row.table = index_of(table);
  part_.content.changes.emplace_back(std::move(row));
}

stream_decoder::known_table& stream_decoder::table_with(std::uint32_t oid) {
  const auto found = tables_.find(oid);
  if (found == tables_.end()) throw senseless("A change names a table that was not described.");
  return found->second;
}

std::uint32_t stream_decoder::index_of(known_table& table) {
  if (table.part != part_serial_) {
    table.part = part_serial_;
    table.index = static_cast<std::uint32_t>(part_.content.tables.size());
    part_.content.tables.push_back(table.layout);
  }
  return table.index;
}

/// Cutting only before a change leaves no part empty, not even the last.
void stream_decoder::make_room(std::size_t bytes) {
  if (part_bytes_ >= buffer::part_target_bytes) {
    part_.last = false;
    output_.push_back(std::exchange(part_, {}));
    ++part_serial_;
    part_bytes_ = 0;
  }
  part_bytes_ += bytes;
}

ddl_log& stream_decoder::transaction() {
  if (!ddl_) throw senseless("A change comes outside any transaction.");
  return *ddl_;
}

}  // namespace hihooi::engines::postgresql
