#include "engines/mariadb/binlog/open_transaction.hpp"

#include "engines/mariadb/changes.hpp"

namespace hihooi::engines::mariadb {

void open_transaction::add(const buffer::shared_layout& layout, buffer::row_change change) {
  std::size_t bytes = sizeof(buffer::change);
  for (const auto* row : {&change.before, &change.after}) {
    for (const buffer::value& item : *row) bytes += sizeof item + item.bytes.size();
  }
  buffer::change_list& list = room_for(bytes);
  const auto known = std::ranges::find_if(list.tables, [&](const buffer::shared_layout& other) {
    return &*other == &*layout || other == layout;
  });
  change.table = static_cast<std::uint32_t>(known - list.tables.begin());
  if (known == list.tables.end()) list.tables.push_back(layout);
  list.changes.emplace_back(std::move(change));
}

void open_transaction::add(buffer::schema_change change) {
  buffer::change_list& list = room_for(change.text.size());
  list.changes.emplace_back(std::move(change));
}

void open_transaction::add_unrepeatable(std::string what) {
  add({.kind = std::string{unrepeatable_change}, .text = std::move(what)});
}

void open_transaction::roll_back_to(const std::string& name) {
  // One that was set before the transaction's first change is not logged.
  const auto found = savepoints_.find(name);
  keep_first(found == savepoints_.end() ? 0 : found->second);
}

void open_transaction::roll_back() {
  keep_first(0);
  tokens_.clear();
}

std::vector<weighed_piece> open_transaction::take_overflow() {
  std::vector<weighed_piece> taken;
  for (; held_bytes_ > max_held_bytes_ && pieces_.size() > 1; pieces_.pop_front()) {
    held_bytes_ -= pieces_.front().bytes;
    taken.push_back(std::move(pieces_.front()));
  }
  return taken;
}

std::vector<weighed_piece> open_transaction::finish(source_position position,
                                                    std::int64_t commit_time_us) {
  if (pieces_.empty()) pieces_.emplace_back();
  captured& last = pieces_.back().piece;
  last = {std::move(last.content), true, position, commit_time_us, std::exchange(tokens_, {})};
  std::vector<weighed_piece> taken{std::move_iterator{pieces_.begin()},
                                   std::move_iterator{pieces_.end()}};
  pieces_.clear();
  savepoints_.clear();
  held_bytes_ = count_ = 0;
  return taken;
}

buffer::change_list& open_transaction::room_for(std::size_t bytes) {
  if (pieces_.empty() || pieces_.back().bytes >= buffer::part_target_bytes) {
    pieces_.push_back({.piece = {.last = false}});
  }
  pieces_.back().bytes += bytes;
  held_bytes_ += bytes;
  ++count_;
  return pieces_.back().piece.content;
}

void open_transaction::keep_first(std::size_t count) {
  for (; count_ > count && !pieces_.empty(); --count_) {
    std::vector<buffer::change>& changes = pieces_.back().piece.content.changes;
    changes.pop_back();
    if (!changes.empty()) continue;
    held_bytes_ -= pieces_.back().bytes;
    pieces_.pop_back();
  }
  if (count_ > count)
    add_unrepeatable("A very large transaction was rolled back after it was logged.");
}

}  // namespace hihooi::engines::mariadb
