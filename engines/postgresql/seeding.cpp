#include "engines/postgresql/seeding.hpp"

#include <fmt/format.h>

#include <set>
#include <utility>

#include "config/diversity.hpp"
#include "engines/findings.hpp"
#include "engines/postgresql/copy_text.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/partial.hpp"
#include "engines/postgresql/prewarm.hpp"
#include "engines/postgresql/replica.hpp"
#include "engines/postgresql/schema_dump.hpp"
#include "engines/postgresql/table_writer.hpp"
#include "engines/postgresql/wipe.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr std::uint64_t bytes_between_reports = 4 << 20;

constexpr const char* possible_primaries = R"(
  SELECT database FROM pg_replication_slots WHERE slot_name = 'hihooi_' || datoid
  UNION SELECT datname FROM pg_stat_activity WHERE application_name = 'hihooi capture'
  UNION SELECT datname FROM pg_database WHERE datname = $1
  EXCEPT SELECT current_database())";

/// Whether the target's server holds the primary, whose roles a replica must leave alone. The seed
/// cannot say: since it was taken, the primary may have restarted or moved.
bool shares_roles(const seed_facts& facts, connection& target) {
  const std::string origin = server_of(target) == facts.server ? facts.database : "";
  for (const std::string& name : target.run(possible_primaries, {origin}).first_column()) {
    config::database_url url = target.url();
    url.database = name;
    connection neighbour(url, "seeding", target.stop_token());
    if (find_installation(neighbour) == installed_as::primary &&
        cluster_id_of(neighbour) == facts.cluster_id) {
      return true;
    }
  }
  return false;
}

std::map<std::string, std::function<void()>> column_reorderings(const seed_facts& facts,
                                                                connection& target) {
  std::map<std::string, std::function<void()>> actions;
  for (const seed_facts::reordered_table& table : facts.reordered_tables) {
    actions[table.object] = [&target, &table] {
      target.run("SELECT hihooi.reorder_columns($1, $2)", {table.name, table.order});
    };
  }
  return actions;
}

void check_columns(const seed_facts& facts, connection& target) {
  target.run("SET search_path = pg_catalog, pg_temp");
  const std::vector<std::string> listed = shapes_of(target);
  const std::set<std::string> found(listed.begin(), listed.end());
  for (const std::string& table : facts.shapes) {
    if (found.contains(table)) continue;
    throw failure("seeding did not reproduce a table", "The primary has " + table);
  }
}

class table_loader {
 public:
  table_loader(const std::vector<seed_facts::table>& tables, seed_reader& seed, connection& target,
               const seed_listener& report)
      : tables_(tables), seed_(seed), target_(target), report_(report) {
    for (const seed_facts::table& table : tables_) progress_.bytes_total += table.bytes;
  }

  void load_all() {
    for (const seed_facts::table& table : tables_) {
      done_after_table_ = progress_.bytes_done + table.bytes;
      announce("copying " + table.name);
      // An extension's script may have filled its tables.
      target_.run("DELETE FROM ONLY " + table.name);
      const std::optional<table_writer> writer =
          table_writer::describe(target_, {table.name}).at(table.name);
      if (writer && writer->needs_owner()) {
        insert_as_owner(*writer, table);
      } else {
        copy(table);
      }
      progress_.bytes_done = done_after_table_;
    }
  }

  void announce(const std::string& step) {
    progress_.step = step;
    report_(progress_);
  }

 private:
  /// Some whole rows of the current table, and none after its last.
  std::string next_rows() {
    std::string rows = seed_.item();
    unreported_ += rows.size();
    if (unreported_ >= bytes_between_reports) {
      progress_.bytes_done =
          std::min(done_after_table_, progress_.bytes_done + std::exchange(unreported_, 0));
      report_(progress_);
    }
    return rows;
  }

  void copy(const seed_facts::table& table) {
    target_.run(fmt::format("COPY {} FROM STDIN", table.with_columns()));
    for (std::string rows; !(rows = next_rows()).empty();) {
      if (PQputCopyData(target_.native(), rows.data(), static_cast<int>(rows.size())) != 1) {
        target_.throw_lost();
      }
    }
    if (PQputCopyEnd(target_.native(), nullptr) != 1) target_.throw_lost();
    finish_copy(target_);
  }

  /// COPY cannot run inside a function, which is what confines a client's code to its own rights.
  void insert_as_owner(const table_writer& writer, const seed_facts::table& table) {
    const result header =
        target_.run(fmt::format("SELECT {} FROM ONLY {} LIMIT 0", table.columns, table.name));
    buffer::table_layout layout;
    for (int column = 0; column < PQnfields(header.native()); ++column) {
      layout.columns.push_back({PQfname(header.native(), column)});
    }
    pipeline out(target_);
    for (std::string rows; !(rows = next_rows()).empty();) {
      const std::vector<buffer::row_change> inserts = read_copy_text(rows, layout.columns.size());
      std::vector<const buffer::row_change*> changes;
      changes.reserve(inserts.size());
      for (const buffer::row_change& insert : inserts) changes.push_back(&insert);
      writer.write(layout, changes, out);
    }
  }

  const std::vector<seed_facts::table>& tables_;
  seed_reader& seed_;
  connection& target_;
  const seed_listener& report_;
  seed_progress progress_;
  std::uint64_t done_after_table_ = 0;
  std::uint64_t unreported_ = 0;
};

}  // namespace

void check_alike(int major_version, const std::string& locale, connection& target) {
  std::vector<failure> faults;
  const std::string replica = target.name();
  // A twin may be there to try that very version.
  const bool is_newer_twin =
      config::is_marked_as_twin(target.url()) && target.major_version() > major_version;
  if (target.major_version() != major_version && !is_newer_twin) {
    faults.emplace_back(
        fmt::format("the replica {} runs another version than the primary", replica),
        fmt::format("It runs PostgreSQL {}.", target.major_version()),
        fmt::format("Use a server with PostgreSQL {}.", major_version));
  }
  if (const std::string found = locale_of(target); found != locale) {
    const std::string name = quote_name(PQdb(target.native()));
    const std::string creation =
        fmt::format("CREATE DATABASE {} TEMPLATE template0 {}", name, locale);
    faults.emplace_back(
        fmt::format("the replica {} has another encoding or collation than the primary", replica),
        fmt::format("It has {}.", found),
        foreign_object(target).empty()
            ? with_statements("In another database of that server, run:",
                              {"DROP DATABASE " + name, creation})
            : with_statements("Rename or drop it, and then run:", {creation}));
  }
  refuse_for(std::move(faults));
}

void load_seed(const seed_facts& facts, seed_reader& seed, const config::database_url& url,
               std::stop_token stop, const seed_listener& report, const std::string& note) {
  connection target(url, "seeding", std::move(stop), protocol::sql, writer_settings);
  target.run("SET search_path = pg_catalog, pg_temp");
  check_alike(facts.major_version, facts.locale, target);
  const bool is_beside_primary = shares_roles(facts, target);
  schema_dump schema(facts.major_version, target.stop_token());
  schema.receive([&] { return seed.item(); }, facts.passing_objects);

  table_loader loader(facts.tables, seed, target, report);
  loader.announce("emptying the replica");
  wipe(target, facts.cluster_id, is_beside_primary, note_creation(note));
  if (facts.has_public_schema) target.run(create_public_schema);

  loader.announce("creating roles and tables");
  target.run("SELECT hihooi.apply_rights($1, whole => true)", {facts.rights});
  schema.restore_tables(target.url(), column_reorderings(facts, target));
  // Creating a foreign key checks the rows that are there, and loading rows checks none.
  if (!note.empty()) schema.restore_rest(target.url());
  target.run(
      "SELECT hihooi.mute_triggers(), hihooi.mute_checks(only_new => false); RESET search_path");
  loader.load_all();
  seed.finish();
  loader.announce("creating indexes and constraints");
  if (note.empty()) schema.restore_rest(target.url());
  check_columns(facts, target);
  target.run("SELECT hihooi.mute_triggers(), hihooi.mute_checks(only_new => false)");
  target.run("SELECT hihooi.apply_survey($1)", {facts.survey});
  loader.announce("analysing");
  for (const std::string& table :
       target.run("SELECT name FROM hihooi.replicated_tables").first_column()) {
    target.run("ANALYZE " + table);
  }
  // It would push the primary's own pages out.
  if (!is_beside_primary) prewarm(target);
}

}  // namespace hihooi::engines::postgresql
