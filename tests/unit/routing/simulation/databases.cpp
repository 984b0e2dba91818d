#include "tests/unit/routing/simulation/databases.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace hihooi::routing::model {
namespace {

const table_access* find_table(const access_set& set, std::size_t table) {
  const auto found = std::ranges::find(set.tables, table_id{table}, &table_access::table);
  return found == set.tables.end() ? nullptr : &*found;
}

/// A statement that names no key changes only some rows.
access_set pick_rows(const access_set& writes, dice& random) {
  access_set picked{writes.everything};
  for (table_access access : writes.tables) {
    for (std::size_t row = 0; access.all_rows && row < rows; ++row) {
      if (random.percent(40)) access.rows.push_back(row_key{row});
    }
    access.all_rows = false;
    if (!access.rows.empty()) add(picked, access);
  }
  return picked;
}

logged_commit as_captured(access_set writes) {
  logged_commit commit;
  for (table_access& access : writes.tables) {
    if (access.all_columns) commit.reshaped.push_back(access.table);
    access.all_columns = true;
    access.columns.clear();
  }
  commit.writes = std::move(writes);
  return commit;
}

void write(contents& database, const cells& written, std::size_t place) {
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    if (written[cell]) database[cell] = place;
  }
}

}  // namespace

access_set with_triggers(access_set writes, std::size_t schema) {
  if (const table_access* fired = find_table(writes, 0)) {
    add(writes, table_access{table_id{schema % 2},
                             false,
                             {column_id{schema % existence}},
                             fired->all_rows,
                             fired->rows});
  }
  return writes;
}

access_set with_views(access_set reads, std::size_t schema) {
  if (const table_access* view = find_table(reads, 2)) {
    table_access behind = *view;
    behind.table = table_id{schema % tables};
    add(reads, behind);
  }
  return reads;
}

std::optional<std::size_t> primary_database::commit(const access_set& statement,
                                                    std::optional<commit_token> token,
                                                    dice& random) {
  if (locked_[schema_cell]) return std::nullopt;
  const access_set writes = pick_rows(with_triggers(statement, shown_[schema_cell]), random);
  log_entry entry{written_cells(writes), as_captured(writes), log_.back().after};
  const cells locks = written_cells(entry.captured.writes);
  if ((locks & locked_).any()) return std::nullopt;
  locked_ |= locks;
  if (token) entry.captured.tokens = {*token};
  entry.protected_by_mark = token.has_value();
  write(entry.after, entry.written, log_.size());
  log_.push_back(std::move(entry));
  return end();
}

void primary_database::show(std::size_t place) {
  log_entry& entry = log_[place];
  if (std::exchange(entry.visible, true)) return;
  write(shown_, entry.written, place);
  locked_ &= ~written_cells(entry.captured.writes);
  last_shown_ = std::max(last_shown_, place);
}

void replica_database::connect(incarnation fresh) {
  if (progress_.history != archive_->history) {
    disconnect();
    progress_ = {
        .history = archive_->history, .applied = archive_->first, .durable = archive_->first};
    shown_ = tstate(archive_->first).after;
    since_durable_ = {{archive_->first, shown_}};
  }
  if (progress_.state != replica_state::down) return;
  progress_.state = replica_state::serving;
  progress_.current = fresh;
  fetched_ = progress_.applied;
}

void replica_database::disconnect() {
  progress_.state = replica_state::down;
  progress_.current = {};
  scheduler_ = apply_scheduler{connections};
  running_.clear();
  uncommitted_ = {};
}

void replica_database::crash(dice& random) {
  disconnect();
  while (progress_.applied > progress_.durable && random.percent(70)) {
    since_durable_.erase(progress_.applied);
    std::tie(progress_.applied, shown_) = *since_durable_.rbegin();
  }
}

void replica_database::set_paused(bool paused) {
  if (progress_.state == replica_state::down) return;
  progress_.state = paused ? replica_state::paused : replica_state::serving;
}

void replica_database::fetch(tsid released, dice& random) {
  if (progress_.state != replica_state::serving || progress_.history != archive_->history) return;
  while (fetched_ < released && scheduler_.size() < 6) {
    batch work{.first = next(fetched_)};
    do {
      fetched_ = next(fetched_);
      add(work.writes, tstate(fetched_).captured.writes);
    } while (fetched_ < released && !work.writes.everything && random.percent(50));
    work.last = fetched_;
    work.exclusive = work.writes.everything;
    scheduler_.submit(std::move(work));
  }
  start_steps();
}

void replica_database::run_a_connection(dice& random, bool may_fail) {
  if (running_.empty() || progress_.history != archive_->history) return;
  std::swap(running_[random.below(running_.size())], running_.back());
  const apply_step step = running_.back();
  running_.pop_back();
  const bool applies =
      step.action == apply_action::apply || step.action == apply_action::apply_and_commit;
  if (applies && may_fail && !step.alone && random.percent(5)) {
    scheduler_.on_failed(step.connection);
    return start_steps();
  }
  if (applies) apply(step);
  if (step.action == apply_action::roll_back) {
    uncommitted_[step.connection].clear();
  } else if (step.action != apply_action::apply) {
    commit(step);
  }
  scheduler_.on_done(step.connection);
  start_steps();
}

const log_entry& replica_database::tstate(tsid id) const {
  return primary_->at(archive_->places.at(number(id)));
}

// An update copies the row as it finds it, so one that runs too early loses another's change.
void replica_database::apply(const apply_step& step) {
  auto& changed = uncommitted_[step.connection];
  for (tsid id = step.first; id <= step.last; id = next(id)) {
    const log_entry& entry = tstate(id);
    const cells whole_rows = written_cells(entry.captured.writes);
    for (std::size_t cell = 0; cell < cell_count; ++cell) {
      if (whole_rows[cell]) changed.try_emplace(cell, shown_[cell]);
      if (entry.written[cell]) changed[cell] = entry.after[cell];
    }
  }
}

void replica_database::commit(const apply_step& step) {
  for (const auto& [cell, place] : std::exchange(uncommitted_[step.connection], {})) {
    shown_[cell] = place;
  }
  if (step.first != next(progress_.applied) || shown_ != tstate(step.last).after) {
    throw violation(fmt::format("guarantee 3: a replica at TSID {} is not the primary as of then",
                                number(step.last)));
  }
  progress_.applied = step.last;
  since_durable_[step.last] = shown_;
}

void replica_database::start_steps() {
  for (const apply_step& step : scheduler_.take_steps()) running_.push_back(step);
}

}  // namespace hihooi::routing::model
