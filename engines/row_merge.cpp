#include "engines/row_merge.hpp"

#include <absl/container/flat_hash_map.h>

#include <algorithm>
#include <map>
#include <string>
#include <utility>

namespace hihooi::engines {
namespace {

using buffer::row_change;
using buffer::row_operation;
using buffer::value;

/// Up to this many statements are spent on writing rows in the order of their last change. A query
/// without ORDER BY then tends to find them in the same order as on the primary.
constexpr std::size_t max_steps_to_keep_order = 8;

bool is_unchanged(const value& cell) {
  return cell.kind == buffer::value_kind::unchanged;
}

/// Equal for the writes that can share a step.
std::string form_of(row_operation operation, const row_values& after) {
  if (operation == row_operation::insert) return {};
  std::string form = "u";
  if (std::ranges::none_of(after, is_unchanged)) return form;
  for (const value& cell : after) form += is_unchanged(cell) ? '0' : '1';
  return form;
}

class merger {
 public:
  explicit merger(const buffer::table_layout& layout)
      : layout_(layout),
        has_key_(std::ranges::any_of(layout.columns, &buffer::column_layout::is_key)) {}

  merged_rows merge(std::span<const row_change* const> changes, bool ordered) && {
    const bool only_inserts = std::ranges::all_of(changes, [](const row_change* change) {
      return change->operation == row_operation::insert;
    });
    for (const row_change* change : changes) {
      if (only_inserts || (ordered && has_key_)) {
        keep(*change);
      } else if (has_key_) {
        add_by_key(*change);
      } else {
        add_by_value(*change);
      }
    }
    flush();
    return std::move(result_);
  }

 private:
  /// The latest values of a row, or null once a later change has superseded them.
  struct write {
    row_operation operation;
    const row_values* after;
    std::size_t twin = no_write;  ///< The pending write before it of an equal row with no key.
  };

  static constexpr std::size_t no_write = SIZE_MAX;

  std::string identity(const row_values& row) const {
    std::string bytes;
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (has_key_ && !layout_.columns[i].is_key) continue;
      const auto size = static_cast<std::uint32_t>(row[i].bytes.size());
      bytes += static_cast<char>(row[i].kind);
      bytes.append(reinterpret_cast<const char*>(&size), sizeof size);
      bytes += row[i].bytes;
    }
    return bytes;
  }

  bool changes_key(const row_change& change) const {
    return change.operation == row_operation::update && !change.before.empty() &&
           identity(change.before) != identity(change.after);
  }

  const row_values* overlay(const row_values& older, const row_values& newer) {
    if (std::ranges::none_of(newer, is_unchanged)) return &newer;
    row_values& both = result_.combined.emplace_back(newer);
    for (std::size_t i = 0; i < both.size(); ++i) {
      if (is_unchanged(both[i])) both[i] = older[i];
    }
    return &both;
  }

  /// Adds the change as it is. Only a run of inserts, or of erases, is safe in any order.
  void keep(const row_change& change) {
    std::vector<row_step>& steps = result_.steps;
    const row_operation operation = change.operation;
    if (steps.empty() || steps.back().operation != operation ||
        operation == row_operation::update) {
      steps.push_back({operation, changes_key(change)});
    }
    const bool keeps_key = operation == row_operation::update && change.before.empty();
    const row_values* before = keeps_key ? &change.after : &change.before;
    steps.back().rows.push_back({operation == row_operation::insert ? nullptr : before,
                                 operation == row_operation::erase ? nullptr : &change.after});
  }

  /// The place in `writes_` of this row's latest pending write. The next call may move it.
  std::size_t& pending_of(const row_values& row) {
    return pending_.try_emplace(identity(row), no_write).first->second;
  }

  /// Takes back a pending write of this row. Its `after` is null if there is none.
  write withdraw(std::size_t& pending) {
    if (pending == no_write) return {row_operation::update, nullptr};
    write& earlier = writes_[pending];
    pending = earlier.twin;
    return {earlier.operation, std::exchange(earlier.after, nullptr)};
  }

  void put(std::size_t& pending, write latest) {
    latest.twin = std::exchange(pending, writes_.size());
    writes_.push_back(latest);
  }

  void erase(const row_values& before) {
    if (withdraw(pending_of(before)).operation != row_operation::insert) {
      erased_.push_back({&before});
    }
  }

  void add_by_key(const row_change& change) {
    if (change.operation == row_operation::erase) return erase(change.before);
    if (change.operation == row_operation::insert) {
      return put(pending_of(change.after), {row_operation::insert, &change.after});
    }
    if (!changes_key(change)) {
      std::size_t& row = pending_of(change.after);
      const write earlier = withdraw(row);
      const bool is_first = earlier.after == nullptr;
      put(row,
          {earlier.operation, is_first ? &change.after : overlay(*earlier.after, change.after)});
    } else if (std::ranges::none_of(change.after, is_unchanged)) {
      erase(change.before);
      put(pending_of(change.after), {row_operation::insert, &change.after});
    } else {
      flush();
      keep(change);
    }
  }

  void add_by_value(const row_change& change) {
    if (change.operation != row_operation::insert) erase(change.before);
    if (change.operation == row_operation::erase) return;
    const row_values* after = overlay(change.before, change.after);
    put(pending_of(*after), {row_operation::insert, after});
  }

  /// Groups the writes by form: all of each form together, or only those that are adjacent.
  std::vector<row_step> group_writes(bool only_adjacent) const {
    std::vector<row_step> steps;
    std::map<std::string, std::size_t> open;
    for (const auto& [operation, after, twin] : writes_) {
      if (after == nullptr) continue;
      const std::string form = form_of(operation, *after);
      if (only_adjacent && !open.contains(form)) open.clear();
      const auto [place, is_new] = open.try_emplace(form, steps.size());
      if (is_new) steps.push_back({operation});
      steps[place->second].rows.push_back(
          {operation == row_operation::update ? after : nullptr, after});
    }
    return steps;
  }

  void flush() {
    if (!erased_.empty()) {
      result_.steps.push_back({row_operation::erase, false, std::exchange(erased_, {})});
    }
    std::vector<row_step> steps = group_writes(true);
    if (steps.size() > max_steps_to_keep_order) steps = group_writes(false);
    std::ranges::move(steps, std::back_inserter(result_.steps));
    writes_.clear();
    pending_.clear();
  }

  const buffer::table_layout& layout_;
  bool has_key_;
  std::vector<row_step::row> erased_;  ///< Rows that were there before the pending writes.
  std::vector<write> writes_;
  absl::flat_hash_map<std::string, std::size_t> pending_;  ///< Into `writes_`, by identity.
  merged_rows result_;
};

}  // namespace

merged_rows merge_rows(const buffer::table_layout& layout,
                       std::span<const row_change* const> changes, bool ordered) {
  return merger(layout).merge(changes, ordered);
}

// By length first, which orders whole numbers.
void sort_by_key(const buffer::table_layout& layout, row_step& step) {
  const auto key = std::ranges::find_if(layout.columns, &buffer::column_layout::is_key);
  if (key == layout.columns.end() || step.operation == row_operation::insert) return;
  const auto place = static_cast<std::size_t>(key - layout.columns.begin());
  std::ranges::sort(step.rows, {}, [place](const row_step::row& row) {
    const std::string_view text = (*row.before)[place].bytes;
    return std::pair{text.size(), text};
  });
}

}  // namespace hihooi::engines
