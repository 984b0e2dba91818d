#include "engines/postgresql/applier.hpp"

#include <absl/container/flat_hash_map.h>
#include <fmt/format.h>

#include <map>
#include <set>
#include <utility>

#include "buffer/logged_statement.hpp"
#include "engines/postgresql/ddl_log.hpp"
#include "engines/postgresql/partial.hpp"
#include "engines/postgresql/promotion.hpp"
#include "engines/postgresql/statements/replayer.hpp"
#include "engines/postgresql/table_writer.hpp"
#include "engines/role_failures.hpp"
#include "engines/unreproduced.hpp"

namespace hihooi::engines::postgresql {
namespace {

// A prepared plan must stay good as its table grows, so it may only look rows up by index.
constexpr std::string_view planner_settings =
    "-c plan_cache_mode=force_generic_plan -c enable_seqscan=off -c enable_hashjoin=off "
    "-c enable_mergejoin=off -c enable_bitmapscan=off -c enable_memoize=off "
    "-c max_parallel_workers_per_gather=0";

constexpr std::size_t max_appliers = 16;

/// From this many TStates on, a batch finds its rows in the order of their keys, which is faster.
/// Smaller ones keep the primary's order, and with it the order of most reads without ORDER BY.
constexpr std::size_t parts_to_sort = 200;

std::string context_value(const buffer::schema_change& change, std::string_view name) {
  for (const auto& [key, value] : change.context) {
    if (key == name) return value;
  }
  throw failure(fmt::format("a schema change lacks its {}", name));
}

class batch_applier final : public applier, public partial::divisible_applier {
 public:
  batch_applier(const config::database_url& url, std::stop_token stop)
      : database_(url, "applier", std::move(stop), protocol::sql,
                  fmt::format("{} {}", writer_settings, planner_settings)),
        pipeline_(database_),
        replayer_(database_, pipeline_) {}

  std::size_t max_parallel() const override { return max_appliers; }

  void apply(std::span<const buffer::tstate_part> parts, bool alone) override {
    or_roll_back([&] {
      begin(alone);
      order_ = parts.size() >= parts_to_sort ? row_order::by_key : row_order::as_changed;
      for (const buffer::tstate_part& part : parts) {
        add(part.content);
        reached_ = std::max(reached_, part.position);
      }
      replayer_.flush();
      write_rows();
      pipeline_.finish();
    });
  }

  void commit(tsid previous, const replica_position& position) override {
    or_roll_back([&] {
      if (!missing_.empty()) {
        throw diverged(fmt::format("It has no table {}.", *missing_.begin()));
      }
      begin(alone_);
      pipeline_.send("SELECT hihooi.advance($1, $2, $3, $4, $5)",
                     {std::to_string(number(previous)), std::to_string(number(position.history)),
                      std::to_string(number(position.leader)),
                      std::to_string(number(position.applied)), std::to_string(number(reached_))});
      pipeline_.send("COMMIT");
      pipeline_.finish();
      in_transaction_ = false;
      reached_ = {};
    });
  }

  void rollback() override {
    try {
      pipeline_.finish();
    } catch (const failure&) {
      // What was still on its way is being undone, so its outcome does not matter.
      pipeline_.forget();
    }
    database_.roll_back();
    in_transaction_ = false;
    reached_ = {};
    pending_.clear();
    places_.clear();
    missing_.clear();
    forget_schema();
  }

  void forget_schema() override {
    tables_.clear();
    replayer_.forget();
    pipeline_.forget();
  }

  std::vector<partial::table_facts> tables() override { return table_facts_of(database_); }
  std::string note() override { return read_note(database_); }
  void set_note(const std::string& note) override { write_note(database_, note); }

  void expect_gaps(const partial::gaps& missing) override { absent_ = missing.absent; }

 private:
  /// The changes of one table since the last schema change.
  struct pending_rows {
    const buffer::table_layout* layout = nullptr;
    std::vector<const buffer::row_change*> changes;
  };

  template <class Work>
  void or_roll_back(const Work& work) {
    try {
      work();
    } catch (const sql_error& error) {
      rollback();
      if (error.is_lock_conflict()) throw apply_blocked(error.what());
      throw;
    } catch (...) {
      rollback();
      throw;
    }
  }

  void begin(bool alone) {
    const bool is_new = !std::exchange(in_transaction_, true);
    if (is_new) {
      pipeline_.send("BEGIN");
      // By this lock, replica::claim finds the appliers that could still commit.
      pipeline_.send("LOCK hihooi.progress IN ROW EXCLUSIVE MODE");
    }
    if (is_new ? !alone : alone != alone_) {
      pipeline_.send(alone ? "SET LOCAL lock_timeout = 0" : "SET LOCAL lock_timeout = '250ms'");
    }
    alone_ = alone;
  }

  void add(const buffer::change_list& content) {
    for (const buffer::change& change : content.changes) {
      const auto* row = std::get_if<buffer::row_change>(&change);
      if (row != nullptr && buffer::holds_statements(content.tables.at(row->table))) {
        write_rows();
        replayer_.add(*row);
        continue;
      }
      replayer_.flush();
      if (row != nullptr) {
        pending_for(content.tables.at(row->table)).changes.push_back(row);
        continue;
      }
      write_rows();
      if (const auto* truncation = std::get_if<buffer::truncation>(&change)) {
        for (const std::uint32_t table : truncation->tables) truncate(content.tables.at(table));
      } else {
        change_schema(std::get<buffer::schema_change>(change));
      }
    }
  }

  pending_rows& pending_for(const buffer::table_layout& layout) {
    if (const auto known = places_.find(&layout); known != places_.end()) return *known->second;
    const std::string name = quote_name(layout.schema, layout.name);
    if (const auto found = pending_.find(name);
        found != pending_.end() && *found->second.layout != layout) {
      write_rows();
    }
    return *(places_[&layout] = &pending_.try_emplace(name, pending_rows{&layout}).first->second);
  }

  void describe_pending_tables() {
    std::vector<std::string> unknown;
    for (const auto& [name, rows] : pending_) {
      if (!tables_.contains(name) && *rows.layout != survey_table_) unknown.push_back(name);
    }
    if (unknown.empty()) return;
    pipeline_.finish();
    tables_.merge(table_writer::describe(database_, unknown));
  }

  void write_rows() {
    describe_pending_tables();
    for (const auto& [name, rows] : pending_) {
      if (*rows.layout == survey_table_) {
        for (const buffer::row_change* survey : rows.changes) {
          pipeline_.send("SELECT hihooi.apply_survey($1)", {survey->after.at(0).bytes});
        }
        continue;
      }
      if (const std::optional<table_writer>& table = tables_.at(name)) {
        table->write(*rows.layout, rows.changes, pipeline_, order_);
      } else {
        missing_.insert(name);
      }
    }
    pending_.clear();
    places_.clear();
  }

  void truncate(const buffer::table_layout& layout) {
    const std::string name = quote_name(layout.schema, layout.name);
    missing_.erase(name);
    pipeline_.send("SELECT hihooi.empty_table($1, $2)", {name, alone_ ? "true" : "false"});
  }

  void change_schema(const buffer::schema_change& change) {
    pipeline_.finish();
    forget_schema();
    if (change.kind == change_kind::rights) {
      reproduce("a change of roles or rights", "SELECT hihooi.apply_rights($1, whole => false)",
                {change.text});
    } else if (change.kind == change_kind::succession) {
      reproduce("the new primary's roles and rights", "SELECT hihooi.follow_successor($1, $2)",
                {change.text, is_beside_successor(database_, change.text) ? "true" : "false"});
    } else if (change.kind == change_kind::statement) {
      const replayed_statement statement{context_value(change, "tag"), change.text,
                                         context_value(change, "caller"),
                                         context_value(change, "checks"), alone_};
      reproduce(statement.tag, [&] {
        absent_ ? replay_with_gaps(database_, statement, *absent_) : replay(database_, statement);
      });
    } else {
      throw failure(fmt::format("{} a schema change", unreproduced), change.text);
    }
  }

  void reproduce(const std::string& what, const std::string& sql,
                 const std::vector<std::string>& parameters) {
    reproduce(what, [&] { database_.run(sql, parameters); });
  }

  /// Errors name `what` and never quote the statement, which may hold a password.
  static void reproduce(const std::string& what, const std::function<void()>& work) {
    try {
      work();
    } catch (const sql_error& error) {
      if (error.is_lock_conflict()) throw;
      throw failure(fmt::format("{} {}", unreproduced, what), error.what());
    }
  }

  connection database_;
  pipeline pipeline_;
  statements::replayer replayer_;
  bool in_transaction_ = false;
  bool alone_ = true;
  source_position reached_{};  ///< By the open transaction.
  buffer::table_layout survey_table_ = survey_table();
  std::map<std::string, pending_rows> pending_;
  absl::flat_hash_map<const buffer::table_layout*, pending_rows*> places_;  ///< Into `pending_`.
  row_order order_ = row_order::as_changed;
  table_writer::by_name tables_;
  /// Tables whose rows came and were dropped. The rows of CREATE TABLE AS precede their table in
  /// the stream, and come again, after a truncation, once it exists.
  std::set<std::string> missing_;
  std::optional<std::vector<routing::qualified_name>> absent_;  ///< Set on a partial replica.
};

}  // namespace

std::unique_ptr<applier> open_applier(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<batch_applier>(url, std::move(stop));
}

}  // namespace hihooi::engines::postgresql
