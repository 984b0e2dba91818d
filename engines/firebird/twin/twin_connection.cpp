#include <fmt/format.h>

#include "engines/firebird/twin/translator.hpp"
#include "engines/firebird/twin/twin.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr std::size_t max_prepared = 200;
constexpr std::size_t longest_kept_sql = 1'000;

using value_sink = std::function<void(row&)>;

class twin_connection final : public twin::connection {
 public:
  twin_connection(const config::database_url& url, std::string_view primary_scheme,
                  std::stop_token stop)
      : database_(url, std::move(stop)),
        tables_{.primary = portable::make_source(primary_scheme),
                .page_bytes = page_bytes_of(database_)} {}

  void begin() override {
    database_.check_file();
    open_.emplace(database_,
                  transaction_options{.is_snapshot = true, .patience = std::chrono::seconds{0}});
    knows_tables_ = false;
  }

  twin::outcome run(const twin::statement& next, const twin::row_sink& sink) override {
    if (!std::exchange(knows_tables_, true)) read_tables();
    try {
      const translation plan = translate(next);
      twin::outcome done = plan.promise;
      done.count = perform(plan, [&](row& values) {
        twin::row cells;
        for (std::size_t i = 0; i < plan.columns.size(); ++i) {
          cells.push_back(cell_of(plan.columns[i], std::move(values.at(i))));
        }
        sink(std::move(cells));
      });
      return done;
    } catch (const database_error& error) {
      if (error.is_conflict()) throw twin::conflict("another transaction has written the row");
      throw twin::cannot_run(fmt::format("it fails there with SQLSTATE {}", error.sqlstate()));
    } catch (const wire::sql_error&) {
      throw twin::cannot_run("it has a value that Firebird does not take");
    } catch (const std::out_of_range&) {
      throw twin::cannot_run("it names a column that is not there");
    }
  }

  void set_savepoint(std::uint64_t number) override { control("SAVEPOINT", number); }
  void release(std::uint64_t savepoint) override { control("RELEASE SAVEPOINT", savepoint); }
  void roll_back_to(std::uint64_t savepoint) override { control("ROLLBACK TO", savepoint); }
  void end() override { open_.reset(); }
  void rest() override { prepared_.clear(); }

 private:
  void control(std::string_view command, std::uint64_t savepoint) {
    open_->execute(fmt::format("{} S{}", command, savepoint));
  }

  translation translate(const twin::statement& next) {
    translator words{tables_, next};
    const bool may_recur = !next.parameters.empty() && next.sql.size() <= longest_kept_sql &&
                           next.sql.find(next.time) == std::string::npos;
    if (!may_recur) return words.translate(routing::sql::parse_tree{next.sql});
    if (trees_.size() >= max_prepared) trees_.clear();
    return words.translate(trees_.try_emplace(next.sql, next.sql).first->second);
  }

  /// Any commit can give up a table, so they are read as the snapshot has them.
  void read_tables() {
    const auto field = [this](std::string_view name) {
      std::string found;
      each_row({fmt::format("SELECT {} FROM {} WHERE NAME = 'holdings'", name, notes_table)},
               [&](row& values) { found = std::move(values.front().bytes); });
      return found;
    };
    const std::string version = field("RDB$RECORD_VERSION");
    if (version == tables_version_) return;
    prepared_.clear();
    tables_.kept_forms.clear();
    tables_.held = portable::decode_holdings(field("CONTENT"));
    tables_version_ = version;
  }

  /// Returns how many rows it has given or written. A write gives one row or none.
  std::uint64_t each_row(const piece& next, const value_sink& sink) {
    if (prepared_.size() >= max_prepared) prepared_.clear();
    statement& prepared = prepared_.try_emplace(next.sql, *open_, next.sql).first->second;
    try {
      prepared.start(*open_, next.parameters);
      const std::uint64_t written = prepared.has_cursor() ? 0 : prepared.changed_rows();
      std::uint64_t given = 0;
      for (row values; prepared.next(values); ++given) {
        if (prepared.has_cursor() || written > 0) sink(values);
      }
      return prepared.has_cursor() ? given : written;
    } catch (...) {
      // An open cursor would outlast its transaction.
      if (prepared.has_cursor()) prepared_.erase(next.sql);
      throw;
    }
  }

  std::uint64_t perform(const translation& plan, const value_sink& sink) {
    if (plan.what == translation::form::insert) {
      std::uint64_t count = 0;
      for (std::size_t i = 0; i < plan.pieces.size(); ++i) count += insert(plan, i, sink);
      return count;
    }
    try {
      return each_row(plan.pieces.front(), sink);
    } catch (const database_error& error) {
      if (!error.has(isc_sing_select_err) || plan.before.sql.empty()) throw;
    }
    const bool is_update = plan.what == translation::form::update;
    row places;
    each_row(plan.before, is_update ? [&](row& found) { places.push_back(found.front()); } : sink);
    const std::uint64_t count = each_row(plan.plain, sink);
    piece after = plan.after;
    after.parameters.emplace_back();
    for (buffer::value& place : places) {
      after.parameters.back() = std::move(place);
      each_row(after, sink);
    }
    return count;
  }

  // Firebird says the same of a key that another transaction has just written.
  std::uint64_t insert(const translation& plan, std::size_t index, const value_sink& sink) {
    try {
      return each_row(plan.pieces[index], sink);
    } catch (const database_error& error) {
      if (!error.has(isc_unique_key_violation) || plan.namesakes.empty()) throw;
    }
    each_row(plan.namesakes[index], [](row& is_same) {
      if (is_same.front().bytes != "1") refuse_to_run("two keys that are one to Firebird");
      throw twin::duplicate_key("it has a row with a new row's key");
    });
    throw twin::conflict("another transaction has written a row with that key");
  }

  firebird::connection database_;
  held_tables tables_;
  std::string tables_version_;
  bool knows_tables_ = false;  ///< In this transaction.
  std::map<std::string, routing::sql::parse_tree> trees_;
  std::map<std::string, statement> prepared_;
  std::optional<transaction> open_;
};

}  // namespace

std::unique_ptr<twin::connection> connect_twin(const config::database_url& url,
                                               std::string_view primary_scheme,
                                               std::stop_token stop) {
  return std::make_unique<twin_connection>(url, primary_scheme, std::move(stop));
}

}  // namespace hihooi::engines::firebird
