#include <fmt/format.h>

#include "engines/apply_order.hpp"
#include "engines/engine.hpp"
#include "engines/role_failures.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/partial.hpp"
#include "engines/sqlite/roles.hpp"
#include "engines/sqlite/table_shape.hpp"

namespace hihooi::engines::sqlite {
namespace {

using buffer::row_operation;

std::string placeholders(const table_shape& shape) {
  return fmt::format("{}", fmt::join(std::vector(shape.layout.columns.size(), '?'), ", "));
}

std::string row_filter(const table_shape& shape) {
  std::vector<std::string> terms;
  terms.reserve(shape.locator.size());
  for (const std::size_t place : shape.locator) {
    terms.push_back(quote_name(shape.layout.columns[place].name) + " = ?");
  }
  return fmt::format("{}", fmt::join(terms, " AND "));
}

/// Changes one table's rows. OR ABORT overrides the table's own ON CONFLICT clauses, which would
/// hide a difference.
class table_writer {
 public:
  table_writer(connection& database, table_shape shape)
      : database_(database),
        shape_(std::move(shape)),
        insert_(database, fmt::format("INSERT OR ABORT INTO {} ({}) VALUES ({})", shape_.sql_name(),
                                      shape_.column_list(), placeholders(shape_))),
        update_(database,
                fmt::format("UPDATE OR ABORT {} SET ({}) = ({}) WHERE {}", shape_.sql_name(),
                            shape_.column_list(), placeholders(shape_), row_filter(shape_))),
        erase_(database,
               fmt::format("DELETE FROM {} WHERE {}", shape_.sql_name(), row_filter(shape_))) {}

  const buffer::table_layout& layout() const { return shape_.layout; }

  void apply(const buffer::row_change& change) {
    statement& action = statement_for(change.operation);
    std::size_t next = 0;
    for (const buffer::value& item : change.after) action.bind(next++, item);
    if (change.operation != row_operation::insert) {
      const row& old = change.before.empty() ? change.after : change.before;
      for (const std::size_t place : shape_.locator) action.bind(next++, old.at(place));
    }
    action.step();
    if (const sqlite3_int64 count = sqlite3_changes64(database_.handle()); count != 1) {
      throw diverged(
          fmt::format("A change to one row of table {} found {} rows.", layout().name, count));
    }
  }

  void truncate() { database_.run("DELETE FROM " + shape_.sql_name()); }

 private:
  statement& statement_for(row_operation operation) {
    if (operation == row_operation::insert) return insert_;
    return operation == row_operation::update ? update_ : erase_;
  }

  connection& database_;
  table_shape shape_;
  statement insert_;
  statement update_;
  statement erase_;
};

/// Replays changes one by one. SQLite checks uniqueness after each row, so an order that was valid
/// on the primary is valid here, even where a unique value changes hands.
class sqlite_applier : public applier, public partial::divisible_applier {
 public:
  sqlite_applier(const std::filesystem::path& file, std::stop_token stop)
      : database_(file, own_supervision(file, std::move(stop))), shapes_(database_) {
    database_.configure(SQLITE_DBCONFIG_ENABLE_TRIGGER, false);
    database_.configure(SQLITE_DBCONFIG_ENABLE_FKEY, false);
    database_.run("PRAGMA synchronous = NORMAL");
  }

  std::size_t max_parallel() const override { return 1; }

  void apply(std::span<const buffer::tstate_part> parts, bool /*alone*/) override {
    or_roll_back([&] {
      for (const buffer::tstate_part& part : parts) apply_list(part.content);
    });
  }

  void commit(tsid previous, const replica_position& position) override {
    or_roll_back([&] {
      const std::optional<replica_record> record = read_replica_record(database_);
      if (!record || !record->position) throw failure("the replica is not seeded");
      check_follows(*record->position, previous, position);
      write_position(database_, position);
      database_.run_cached("COMMIT");
    });
  }

  void rollback() override {
    forget_schema();
    database_.rollback();
  }

  void forget_schema() override { shapes_.forget(); }

  std::vector<partial::table_facts> tables() override { return table_facts_of(database_); }
  std::string note() override { return read_note(database_); }
  void set_note(const std::string& note) override { write_note(database_, note); }

 private:
  /// Does the work in the open transaction, or in a new one.
  void or_roll_back(const std::function<void()>& work) {
    try {
      if (!database_.in_transaction()) database_.run_cached("BEGIN IMMEDIATE");
      refresh();
      work();
    } catch (...) {
      rollback();
      throw;
    }
  }

  void refresh() {
    if (shapes_.refresh()) writers_.clear();
  }

  void apply_list(const buffer::change_list& list) {
    std::vector<table_writer*> writers(list.tables.size());
    const auto writer = [&](std::uint32_t index) -> table_writer& {
      if (writers.at(index) == nullptr) writers[index] = &writer_for(list.tables[index]);
      return *writers[index];
    };
    for (const buffer::change& item : list.changes) {
      if (const auto* changed = std::get_if<buffer::row_change>(&item)) {
        writer(changed->table).apply(*changed);
      } else if (const auto* truncated = std::get_if<buffer::truncation>(&item)) {
        for (const std::uint32_t index : truncated->tables) writer(index).truncate();
      } else {
        database_.run(std::get<buffer::schema_change>(item).text);
        refresh();
        writers.assign(writers.size(), nullptr);
      }
    }
  }

  table_writer& writer_for(const buffer::table_layout& layout) {
    const table_shape* shape = shapes_.find(layout.name);
    if (shape == nullptr) throw diverged(fmt::format("It has no table {}.", layout.name));
    table_writer& writer = writers_.try_emplace(layout.name, database_, *shape).first->second;
    if (writer.layout() != layout) {
      throw diverged(fmt::format("Its table {} has other columns.", layout.name));
    }
    return writer;
  }

  connection database_;
  shape_cache shapes_;
  std::map<std::string, table_writer> writers_;
};

}  // namespace

std::unique_ptr<applier> open_applier(const std::filesystem::path& file, std::stop_token stop) {
  return std::make_unique<sqlite_applier>(file, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
