#include "engines/firebird/log/log_reader.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace hihooi::engines::firebird {
namespace {

constexpr std::size_t bytes_in_read = 4 * buffer::part_target_bytes;

source_position following(source_position position) {
  return source_position{number(position) + 1};
}

std::uint32_t index_of(const buffer::shared_layout& layout, buffer::change_list& changes) {
  auto found = std::ranges::find_if(
      changes.tables, [&](const buffer::shared_layout& known) { return &*known == &*layout; });
  if (found == changes.tables.end()) found = changes.tables.insert(found, layout);
  return static_cast<std::uint32_t>(found - changes.tables.begin());
}

std::int64_t now_us() {
  const auto since_1970 = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(since_1970).count();
}

missed_write written_past(const std::string& table_name) {
  return missed_write(
      fmt::format("a write to the table {} was not captured", table_name),
      "Another program wrote while the table changed, or with a statement prepared before that.",
      "Have that program connect again.");
}

}  // namespace

log_reader::known_layout::known_layout(logged_layout found)
    : logged(std::move(found)), layout(logged.described.layout()) {
  for (const entry_kind kind : {entry_kind::insert, entry_kind::update, entry_kind::erase}) {
    formats.try_emplace(kind, logged.described, kind);
  }
}

log_reader::log_reader(connection& database, source_position after)
    : reading_(database, read_latest),
      entries_(reading_, fmt::format("SELECT {} FROM HIHOOI$LOG WHERE TXN = ? "
                                     "PLAN (HIHOOI$LOG ORDER HIHOOI$LOG_ORDER) ORDER BY TXN, ENTRY",
                                     entry_columns)),
      position_(after) {
  load_layouts();
}

void log_reader::load_layouts() {
  transaction snapshot{reading_.database(), read_snapshot};
  layouts_.clear();
  for (logged_layout& layout : read_layouts(snapshot)) {
    const std::int64_t id = layout.id;
    layouts_.try_emplace(id, std::move(layout));
  }
  generators_.reset();
}

std::vector<captured> log_reader::read() {
  std::vector<captured> pieces;
  if (waiting_.empty()) find_commits();
  for (bytes_ = 0; !waiting_.empty() && bytes_ < bytes_in_read;) {
    captured& piece = pieces.emplace_back();
    piece.last = fill_piece(piece);
    if (!piece.last) continue;
    if (forces_generators_ || (has_changes_ && generators_are_due_)) add_generators(piece.content);
    piece.position = position_ = following(position_);
    piece.commit_time_us = now_us();
    piece.tokens = std::exchange(tokens_, {});
    is_reading_ = has_changes_ = forces_generators_ = false;
    waiting_.pop_front();
  }
  return pieces;
}

void log_reader::find_commits() {
  source_position expected = following(position_);
  for (row& commit :
       reading_.query("SELECT PLACE, TXN, EXISTS (SELECT 1 FROM HIHOOI$LOG l WHERE l.TXN = c.TXN "
                      "AND l.ENTRY > c.LAST_ENTRY) "
                      "FROM HIHOOI$COMMITS c WHERE PLACE BETWEEN ? AND ? ORDER BY PLACE",
                      {integer_value(expected), integer_value(number(expected) + 500)})) {
    if (integer_of<source_position>(commit[0]) != expected) break;
    if (integer_of<bool>(commit[2])) {
      throw missed_write(
          "a transaction wrote after it took its place in commit order",
          "It went on after a commit that failed, or a trigger on commit ran after hihooi's.",
          "Give your triggers on commit a position below 32767.");
    }
    waiting_.push_back(std::move(commit[1]));
    expected = following(expected);
    generators_are_due_ = true;
  }
}

/// Returns whether the transaction has ended.
bool log_reader::fill_piece(captured& piece) {
  if (!std::exchange(is_reading_, true)) entries_.start(reading_, {&waiting_.front(), 1});
  const std::size_t limit = bytes_ + buffer::part_target_bytes;
  while (bytes_ < limit || piece.content.changes.empty()) {
    if (!entries_.next(next_entry_)) return true;
    add_entry(next_entry_, piece);
    has_changes_ = has_changes_ || !piece.content.changes.empty();
  }
  return false;
}

void log_reader::add_entry(row& entry, captured& piece) {
  buffer::change_list& changes = piece.content;
  switch (const auto kind = static_cast<entry_kind>(entry[kind_field].bytes.at(0))) {
    case entry_kind::insert:
    case entry_kind::update:
    case entry_kind::erase: return add_row(entry, kind, changes);
    case entry_kind::truncation:
      changes.changes.emplace_back(
          buffer::truncation{{index_of(layout_of(entry).layout, changes)}});
      return;
    case entry_kind::copied_table:
      schema_.context.emplace_back(copied_key, entry[big_field].bytes);
      return;
    case entry_kind::schema:
      bytes_ += entry[big_field].bytes.size();
      schema_.kind = schema_change_kind;
      schema_.context.emplace_back(schema_key, std::move(entry[big_field].bytes));
      changes.changes.emplace_back(std::exchange(schema_, {}));
      return load_layouts();
    case entry_kind::generators: forces_generators_ = true; return;
    case entry_kind::token: return tokens_.push_back(integer_of<commit_token>(entry[layout_field]));
    case entry_kind::unseen: return check_unseen(entry[packed_field].bytes);
  }
  throw failure("an entry of the change log is of an unknown kind");
}

void log_reader::add_row(row& entry, entry_kind kind, buffer::change_list& changes) {
  const known_layout& known = layout_of(entry);
  const row_format& format = known.formats.at(kind);
  buffer::row_change change{.table = index_of(known.layout, changes)};
  for (std::size_t index = 0; index < format.entry_count(); ++index) {
    if (index > 0 && !entries_.next(entry)) throw written_past(known.logged.described.name);
    bytes_ += 64 + entry[packed_field].bytes.size() + entry[big_field].bytes.size();
    format.read(index, entry, change);
  }
  changes.changes.emplace_back(std::move(change));
}

/// They are read after the waiting commits were found, so they are past all that those have used.
void log_reader::add_generators(buffer::change_list& changes) {
  static const buffer::shared_layout layout{generators_layout()};
  if (!generators_) generators_.emplace(reading_);
  std::vector<row> values = generators_->changed(reading_);
  // Whether a commit has changes must not depend on when it is read.
  if (!has_changes_) values.push_back({text_value("commits"), integer_value(following(position_))});
  for (row& item : values) {
    changes.changes.emplace_back(buffer::row_change{.operation = buffer::row_operation::update,
                                                    .table = index_of(layout, changes),
                                                    .after = std::move(item)});
  }
  generators_are_due_ = false;
}

const log_reader::known_layout& log_reader::layout_of(const row& entry) {
  const auto found = layouts_.find(integer_of(entry[layout_field]));
  if (found == layouts_.end()) throw written_past("of an earlier schema");
  const logged_layout& logged = found->second.logged;
  if (!logged.holds_at(following(position_))) throw written_past(logged.described.name);
  return found->second;
}

/// A table that replicas do not have yet is copied later, with this write.
void log_reader::check_unseen(const std::string& table_name) {
  for (const auto& [id, known] : layouts_) {
    if (known.logged.described.name == table_name && known.logged.holds_at(following(position_))) {
      throw written_past(table_name);
    }
  }
}

}  // namespace hihooi::engines::firebird
