#include <fmt/format.h>

#include "engines/mariadb/accounts.hpp"
#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/definitions.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/partial.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/row_writer.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/mariadb/triggers.hpp"
#include "engines/portable/outdated.hpp"

namespace hihooi::engines::mariadb {
namespace {

failure cannot_repeat(std::string detail) {
  return failure("the replica cannot repeat a change of the primary's", std::move(detail));
}

class mariadb_applier final : public applier, public partial::divisible_applier {
 public:
  mariadb_applier(const database_url& url, const std::stop_token& stop)
      : server_(url, stop), rows_(server_) {
    if (!server_.take_lock(applier_lock, std::chrono::seconds{5})) {
      throw unreachable(fmt::format("another applier is at work on {}", server_.place()));
    }
    server_.run("SET autocommit = 0, tx_isolation = 'READ-COMMITTED'");
    server_.use_database();
  }

  /// Cascades are repeated, so changes must keep their order across tables.
  std::size_t max_parallel() const override { return 1; }

  void apply(std::span<const buffer::tstate_part> parts, bool /*alone*/) override {
    or_roll_back([&] {
      for (const buffer::tstate_part& part : parts) {
        for (const buffer::change& item : part.content.changes) apply_change(part.content, item);
      }
      rows_.flush();
    });
  }

  void commit(tsid previous, const replica_position& position) override {
    or_roll_back([&] {
      server_.start(
          fmt::format("UPDATE hihooi.state SET applied = {0}, leader = {1}, is_altering = 0 "
                      "WHERE NOT is_primary AND applied = {2} AND history = {3} "
                      "AND leader <= {1} AND is_altering = {4}",
                      number(position.applied), number(position.leader), number(previous),
                      number(position.history), is_altering_));
      if (mysql_affected_rows(server_.handle()) != 1) {
        throw failure("the replica is not where its extractor left it",
                      fmt::format("It was expected at TSID {}, in epoch {} at most.",
                                  number(previous), number(position.leader)));
      }
      server_.run("COMMIT");
      is_altering_ = false;
    });
  }

  /// What a schema change has committed stays, and so does its mark, which fails every later
  /// commit.
  void rollback() override {
    rows_.reset();
    is_altering_ = false;
    server_.run("ROLLBACK; SET foreign_key_checks = 0, autocommit = 0");
  }

  void forget_schema() override { rows_.reset(); }

  std::vector<partial::table_facts> tables() override {
    return table_facts_of(server_, rows_.shapes(), lineage_);
  }

  std::string note() override { return read_note(server_); }
  void set_note(const std::string& note) override { write_note(server_, note); }
  void expect_gaps(const partial::gaps& missing) override { gaps_ = missing; }

  bool is_preface(const buffer::table_layout& layout) const override {
    return note_in(layout) == cascade_note;
  }

 private:
  void or_roll_back(const std::function<void()>& work) {
    try {
      work();
    } catch (const unreachable&) {
      throw;
    } catch (...) {
      rollback();
      throw;
    }
  }

  void apply_change(const buffer::change_list& list, const buffer::change& item) {
    if (const auto* row = std::get_if<buffer::row_change>(&item))
      return rows_.write(list.tables[row->table], *row);
    const auto* change = std::get_if<buffer::schema_change>(&item);
    rows_.flush();
    if (change == nullptr) throw cannot_repeat("It is of another engine.");
    if (change->kind == statement_change) return define(*change);
    if (change->kind == accounts_change) return write_accounts(server_, *change);
    throw cannot_repeat(change->kind == unrepeatable_change
                            ? change->text
                            : fmt::format("Its kind, \"{}\", is of a newer hihooi.", change->kind));
  }

  /// It commits before its TSID can. The mark tells whoever finds the replica in between.
  void define(const buffer::schema_change& change) {
    const definition_facts facts = facts_of_definition(change.text, syntax_of(change));
    if (facts.fills_by_order && is_filtered(facts.name)) {
      throw portable::outdated(
          fmt::format("an ALTER TABLE depends on rows of {} that it lacks", facts.name));
    }
    if (facts.fills_by_chance || facts.fills_by_order) check_fills_nothing(facts);
    const bool may_convert =
        facts.object == "table" && facts.verb != "create" && facts.verb != "truncate";
    const std::vector<std::string> unheld =
        may_convert ? unheld_tables() : std::vector<std::string>{};
    if (!is_altering_) {
      server_.start(
          "UPDATE hihooi.state SET is_altering = 1 WHERE NOT is_primary AND NOT is_altering");
      if (mysql_affected_rows(server_.handle()) != 1)
        throw cannot_repeat("A schema change was interrupted.");
      server_.run("COMMIT");
      is_altering_ = true;
    }
    // Without it, the server waits for itself while it checks the rows of a new partition.
    server_.run("SET autocommit = 1");
    run_definition(server_, change);
    server_.run("SET autocommit = 0");
    rows_.reset();
    if (facts.object == "trigger") mute_triggers(server_);
    if (!unheld.empty()) check_still_unheld(unheld, facts);
    if (gaps_ && facts.object == "table") follow_names(change, facts);
  }

  /// A table that only seems new could lack rows that the primary's has.
  void follow_names(const buffer::schema_change& change, const definition_facts& facts) {
    const auto is_new = [&](const auto& table) {
      return table.second.is_held_table() && !lineage_.knows(table.first);
    };
    if (!lineage_.follow(change.text, syntax_of(change), server_.database()) ||
        (facts.verb != "create" && std::ranges::any_of(rows_.shapes(), is_new))) {
      throw portable::outdated("it cannot tell which rows a schema change has left in which table");
    }
  }

  bool is_filtered(const std::string& table) const {
    const auto folded = [](const auto& each) { return wire::lower_case(each.name); };
    return gaps_ && std::ranges::count(gaps_->filtered, wire::lower_case(table), folded) > 0;
  }

  void check_fills_nothing(const definition_facts& facts) {
    const auto table = rows_.shapes().find(facts.name);
    if (!facts.fills_by_chance && table != rows_.shapes().end() && table->second.has_key()) return;
    if (server_.run(fmt::format("SELECT 1 FROM {} LIMIT 1", quote_name(facts.name))).empty())
      return;
    throw cannot_repeat(fmt::format(
        "An ALTER TABLE gives the rows of {} values that could differ here.", facts.name));
  }

  std::vector<std::string> unheld_tables() {
    std::vector<std::string> names;
    for (const auto& [name, shape] : rows_.shapes()) {
      if (!shape.unheld.empty()) names.push_back(name);
    }
    return names;
  }

  void check_still_unheld(const std::vector<std::string>& before, const definition_facts& facts) {
    const auto is_held = [&](const std::string& name) {
      return rows_.shapes().contains(name) && rows_.shapes().at(name).is_held_table();
    };
    if (std::ranges::any_of(before, is_held) ||
        (facts.verb == "alter" && unheld_tables().size() < before.size())) {
      throw cannot_repeat(
          "A table that only the primary had is now replicated, and its rows are missing.");
    }
  }

  own_connection server_;
  row_writer rows_;
  bool is_altering_ = false;
  std::optional<partial::gaps> gaps_;  ///< Set on a partial replica.
  lineage lineage_;
};

}  // namespace

std::unique_ptr<applier> open_applier(const database_url& url, const std::stop_token& stop) {
  return std::make_unique<mariadb_applier>(url, stop);
}

}  // namespace hihooi::engines::mariadb
