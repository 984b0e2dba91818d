#include "engines/mariadb/seeding.hpp"

#include <fmt/format.h>

#include "engines/mariadb/accounts.hpp"
#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/definitions.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/partial.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/row_writer.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/mariadb/triggers.hpp"

namespace hihooi::engines::mariadb {
namespace {

void start_empty(own_connection& server, const std::string& cluster_id, const std::string& creation,
                 const std::string& note) {
  server.end_holder_of(applier_lock);
  install(server);
  write_state(server, {.cluster_id = cluster_id});
  server.run("DELETE FROM hihooi.incarnation");
  server.run("DELETE FROM hihooi.omission");
  replace_note(server, note);
  server.end_clients();
  server.run("DROP DATABASE IF EXISTS " + quote_name(server.database()));
  server.run(creation);
  server.use_database();
}

/// A view may need others. One that still fails needs what replicas lack, and is read on the
/// primary.
void create_views(own_connection& server, std::vector<buffer::schema_change> views) {
  const auto is_created = [&](const buffer::schema_change& view) {
    try {
      run_definition(server, view);
      return true;
    } catch (const server_error&) {
      return false;
    }
  };
  while (std::erase_if(views, is_created) > 0) continue;
  for (const buffer::schema_change& view : views) {
    const std::string name = facts_of_definition(view.text, syntax_of(view)).name;
    server.run(
        fmt::format("INSERT INTO hihooi.omission VALUES ({})", quote_text("the view " + name)));
  }
}

}  // namespace

void load_seed(own_connection& server, const std::string& cluster_id, seed_reader& seed,
               const seed_listener& report, const std::string& note) {
  check_same_name(server, seed.item());
  const std::string creation = seed.item();
  check_same_settings(server, seed.list());
  seed_progress progress{.step = "creating the tables", .bytes_total = seed.number()};
  report(progress);
  start_empty(server, cluster_id, creation, note);

  row_writer rows{server};
  std::vector<buffer::schema_change> views;
  for (std::string item = seed.item(); !item.empty(); item = seed.item()) {
    const buffer::change_list list = buffer::decode(item).content;
    for (const buffer::change& change : list.changes) {
      const auto* definition = std::get_if<buffer::schema_change>(&change);
      if (definition == nullptr) {
        rows.write(list.tables.at(0), std::get<buffer::row_change>(change));
      } else if (definition->kind == view_change) {
        views.push_back(*definition);
      } else if (definition->kind == accounts_change) {
        write_accounts(server, *definition);
      } else {
        run_definition(server, *definition);
      }
    }
    rows.flush();
    if (list.tables.empty()) continue;
    progress.step = fmt::format("copying {}.{}", list.tables[0]->schema, list.tables[0]->name);
    progress.bytes_done += item.size();
    progress.bytes_total = std::max(progress.bytes_total, progress.bytes_done);
    report(progress);
  }
  seed.finish();
  create_views(server, std::move(views));
  mute_triggers(server);
}

}  // namespace hihooi::engines::mariadb
