#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <charconv>
#include <deque>
#include <map>

#include "engines/apply_order.hpp"
#include "engines/portable/cascades.hpp"
#include "engines/portable/outdated.hpp"
#include "engines/portable/roles.hpp"
#include "engines/portable/translation.hpp"
#include "engines/row_merge.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::row_operation;
using implication = source::implication;

/// A store updates one row at a time, but erases and inserts many at once.
bool is_quicker_replaced(const row_step& updates) {
  constexpr std::size_t fewest = 4;
  return updates.rows.size() >= fewest &&
         std::ranges::count(*updates.rows.front().after, buffer::value_kind::unchanged,
                            &buffer::value::kind) == 0;
}

void write_step(store& replica, const table& target, const row_step& step) {
  if (step.operation == row_operation::update && !is_quicker_replaced(step)) {
    for (const auto& [before, after] : step.rows) replica.update(target, *before, *after);
    return;
  }
  std::vector<row> rows;
  rows.reserve(step.rows.size());
  for (const auto& [before, after] : step.rows) rows.push_back(after != nullptr ? *after : *before);
  if (step.operation != row_operation::insert) replica.erase(target, rows);
  if (step.operation != row_operation::erase) replica.insert(target, rows);
}

class mixed_applier final : public applier {
 public:
  mixed_applier(replica_store database, std::shared_ptr<const source> primary)
      : database_(std::move(database)), primary_(std::move(primary)) {
    database_.peek();  // An applier connects when it is opened.
  }

  std::size_t max_parallel() const override { return 1; }

  void apply(std::span<const buffer::tstate_part> parts, bool /*alone*/) override {
    or_roll_back([&] {
      for (const buffer::tstate_part& part : parts) apply_list(part.content);
      flush();
    });
  }

  void commit(tsid previous, const replica_position& position) override {
    or_roll_back([&] {
      check_follows(now_.position.value_or(replica_position{}), previous, position);
      now_.position = position;
      given_up_.empty() ? write_progress(*database_, now_)
                        : write_holdings(*database_, held_, now_);
      database_->commit();
      edition_ = now_.edition;
      is_open_ = false;
    });
    for (const table* each : std::exchange(given_up_, {})) drop(*each);
  }

  void rollback() override {
    if (!given_up_.empty()) edition_ = 0;
    given_up_.clear();
    pending_.clear();
    cascades_next_ = false;
    is_open_ = false;
    database_.abandon();
  }

  /// The edition tells of every change.
  void forget_schema() override {}

 private:
  /// Does the work in the open transaction, or in a new one.
  void or_roll_back(const std::function<void()>& work) {
    try {
      if (!is_open_) begin();
      work();
    } catch (...) {
      rollback();
      throw;
    }
  }

  void begin() {
    database_->begin(store::access::write);
    is_open_ = true;
    now_ = database_.require_seeded();
    if (now_.edition == edition_) return;
    held_ = read_holdings(*database_);
    by_name_.clear();
    for (table& each : held_.defined.tables) by_name_[each.name] = &each;
    edition_ = now_.edition;
  }

  void apply_list(const buffer::change_list& list) {
    std::vector<std::optional<translator>> translators(list.tables.size());
    for (const buffer::change& item : list.changes) {
      if (const auto* changed = std::get_if<buffer::row_change>(&item)) {
        apply_row(list.tables.at(changed->table), *changed, translators[changed->table]);
      } else if (const auto* truncated = std::get_if<buffer::truncation>(&item)) {
        for (const std::uint32_t index : truncated->tables) truncate(list.tables.at(index));
      } else {
        heed(primary_->implied_by(std::get<buffer::schema_change>(item)));
      }
    }
  }

  void heed(implication implied) {
    if (implied == implication::new_structure) throw outdated("the primary's tables have changed");
    if (implied == implication::cascades) cascades_next_ = true;
  }

  /// Null for what the primary did not describe as a table.
  table* table_of(const buffer::table_layout& layout) {
    const auto found = by_name_.find(primary_->name_of(layout));
    table* named = found == by_name_.end() ? nullptr : found->second;
    const std::optional<implication> implied = primary_->implied_by(layout);
    if (!implied) return named;
    // No seeding would bring the rows of a table that is not held.
    if (implied == implication::new_structure && named != nullptr && !named->obstacle.empty()) {
      reactions().lose_track(*named);
    } else {
      heed(*implied);
    }
    return nullptr;
  }

  cascades reactions() {
    return {*database_, held_.defined.tables,
            [this](table& lost, const std::string& reason) { give_up(lost, reason); }};
  }

  void truncate(const buffer::table_layout& layout) {
    table* target = table_of(layout);
    if (target == nullptr) return;
    pending_.erase(target);
    if (target->obstacle.empty()) database_->clear(*target);
  }

  void apply_row(const buffer::table_layout& layout, const buffer::row_change& captured,
                 std::optional<translator>& words) {
    table* target = table_of(layout);
    if (target == nullptr) return;
    const bool has_cascades = std::exchange(cascades_next_, false);
    buffer::row_change change;
    while_held(*target, [&] {
      if (!words) words.emplace(*primary_, *target, layout);
      change = words->translate(captured, has_cascades);
      mark_counters(*target, change.after);
      pending_[target].push_back(has_cascades ? change : std::exchange(change, {}));
    });
    if (!has_cascades) return;
    flush();
    if (!target->obstacle.empty()) return reactions().lose_track(*target);
    if (!change.before.empty()) reactions().follow(*target, change.before, change.after);
  }

  void mark_counters(const table& of, const row& values) {
    const auto place = static_cast<std::uint32_t>(&of - held_.defined.tables.data());
    for (std::uint32_t i = 0; i < values.size(); ++i) {
      if (of.columns[i].filled_by != default_kind::counter) continue;
      std::int64_t used = 0;
      const std::string& digits = values[i].bytes;
      std::from_chars(digits.data(), digits.data() + digits.size(), used);
      auto mark = std::ranges::find_if(now_.counters, [&](const counter_mark& each) {
        return each.table == place && each.column == i;
      });
      if (mark == now_.counters.end()) mark = now_.counters.insert(mark, {place, i});
      mark->highest = std::max(mark->highest, used);
    }
  }

  /// No constraint ties a store's tables together, so each one's changes are written at once.
  void flush() {
    for (auto& [target, changes] : std::exchange(pending_, {})) {
      std::vector<const buffer::row_change*> in_order;
      for (const buffer::row_change& change : changes) in_order.push_back(&change);
      const merged_rows merged = merge_rows(layout_of(*target), in_order, false);
      while_held(*target, [&, &into = *target] {
        for (const row_step& step : merged.steps) write_step(*database_, into, step);
      });
    }
  }

  void while_held(table& target, const std::function<void()>& work) {
    try {
      if (target.obstacle.empty()) work();
    } catch (const not_held& reason) {
      give_up(target, reason.what());
    }
  }

  void give_up(table& lost, const std::string& reason) {
    if (!lost.obstacle.empty()) return;
    database_->clear(lost);
    lost.obstacle = reason;
    given_up_.push_back(&lost);
  }

  /// So that nobody who opens the database takes it for an empty table.
  void drop(const table& lost) {
    spdlog::warn("{} no longer holds the table {}: {}", database_.name(), qualified(lost.name),
                 lost.obstacle);
    try {
      database_->drop(lost.name);
    } catch (const failure& error) {
      spdlog::warn("that table stays there, empty: {}", error.one_line());
    }
  }

  replica_store database_;
  std::shared_ptr<const source> primary_;
  holdings held_;
  std::uint64_t edition_ = 0;  ///< Of `held_`.
  std::map<table_name, table*> by_name_;

  // Of the open transaction.
  bool is_open_ = false;
  progress now_;
  std::map<table*, std::deque<buffer::row_change>> pending_;
  std::vector<const table*> given_up_;
  bool cascades_next_ = false;
};

}  // namespace

std::unique_ptr<applier> open_applier(replica_store database,
                                      std::shared_ptr<const source> primary) {
  return std::make_unique<mixed_applier>(std::move(database), std::move(primary));
}

}  // namespace hihooi::engines::portable
