#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "actors/controller/data_folder.hpp"
#include "actors/controller/failover/engine_change.hpp"
#include "actors/controller/record/placement.hpp"
#include "actors/controller/record/record_keeper.hpp"
#include "actors/controller/record/record_merge.hpp"
#include "actors/controller/record/saved_state.hpp"
#include "config/capture.hpp"
#include "config/private_file.hpp"
#include "config/text_file.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors {
namespace {

using names = std::vector<std::string>;

config::database_url url_on(const std::string& host) {
  return config::parse_database_url("postgresql://admin:secret-" + host + "@" + host + "/app");
}

config::settings file_with(const std::string& primary, const names& replicas) {
  config::settings settings{.primary = {url_on(primary)}};
  for (const std::string& name : replicas) settings.replicas.push_back({name, url_on(name)});
  return settings;
}

names names_in(const cluster_record& record) {
  names found;
  for (const member& replica : record.replicas) found.push_back(replica.settings.name);
  return found;
}

/// Of a file with the primary db0 and the replicas r1 and r2.
cluster_record after_failover_to_r1() {
  cluster_record record = merged_record({}, file_with("db0", {"r1", "r2"}));
  std::swap(record.primary, *record.find("r1"));
  record.find("original")->standing = member_standing::fenced;
  return record;
}

roll_call with_present(const names& nodes) {
  roll_call call{.own_node = nodes.front()};
  for (const std::string& node : nodes) call.present[node] = all_roles();
  return call;
}

}  // namespace

TEST_CASE("the file adds and removes its own replicas, and leaves those of commands") {
  cluster_record record = merged_record({}, file_with("db0", {"r1", "r2"}));
  record.find("r2")->paused = true;
  record.replicas.push_back({{"extra", url_on("extra")}, member_origin::command});
  const cluster_record edited = merged_record(record, file_with("db0", {"r2", "r3"}));
  CHECK(names_in(edited) == names{"r2", "r3", "extra"});
  CHECK(edited.find("r2")->paused);
  CHECK(edited.id == record.id);
  CHECK(edited.generation == record.generation);
  CHECK(merged_record(edited, file_with("db0", {"r2", "r3"})) == edited);
}

TEST_CASE("a change whose save failed counts only if the store has it after all") {
  const buffer::fixtures::temporary_folder folder;
  config::settings settings = file_with("db0", {"r1"});
  settings.data_dir = folder.path();
  record_keeper keeper{{.settings = settings}};
  keeper.open({});

  const std::filesystem::path obstacle = folder.path() / "state.json.new";
  std::filesystem::create_directory(obstacle);
  CHECK_THROWS_AS(keeper.change([](cluster_record& record) { record.find("r1")->paused = true; }),
                  failure);
  std::filesystem::remove(obstacle);

  const bool was_stored = GENERATE(false, true);
  if (was_stored) {
    saved_state state = load_state(folder.path());
    state.record.find("r1")->paused = true;
    ++state.record.revision;
    save_state(folder.path(), state);
  }
  CHECK(keeper.change([](cluster_record&) {}).find("r1")->paused == was_stored);
  CHECK(load_state(folder.path()).record.find("r1")->paused == was_stored);
}

TEST_CASE("a replica that a command removed stays out for as long as the file names it") {
  cluster_record record = merged_record({}, file_with("db0", {}));
  record.removed = {"r1"};
  CHECK(merged_record(record, file_with("db0", {"r1"})).replicas.empty());
  record = merged_record(record, file_with("db0", {}));
  CHECK(names_in(merged_record(record, file_with("db0", {"r1"}))) == names{"r1"});
}

TEST_CASE("a promotion outlasts a file that still names the old primary") {
  const cluster_record record =
      merged_record(after_failover_to_r1(), file_with("db0", {"r1", "r2"}));
  CHECK(record.primary.settings.url == url_on("r1"));
  CHECK(names_in(record) == names{"r2", "original"});
  CHECK(record.find("original")->standing == member_standing::fenced);
  CHECK_THROWS_WITH(merged_record(record, file_with("db0", {"r2"})), Catch::Contains("\"r1\""));
}

TEST_CASE("a file that is rewritten after a promotion renames the databases by URL") {
  const cluster_record before = after_failover_to_r1();
  const cluster_record record = merged_record(before, file_with("r1", {"db0", "r2"}));
  CHECK(record.primary.settings == config::replica_settings{"original", url_on("r1")});
  CHECK(record.generation == before.generation);
  CHECK(names_in(record) == names{"db0", "r2"});
  CHECK(record.find("db0")->standing == member_standing::fenced);
}

TEST_CASE("the state file keeps the record, without the passwords that the file has") {
  const buffer::fixtures::temporary_folder folder;
  const config::settings file = file_with("db0", {"r1", "r2"});
  cluster_record record = merged_record(after_failover_to_r1(), file);
  record.replicas.push_back({{"extra", url_on("extra")}, member_origin::policy});
  record.provisioned["extra"] = "command";
  record.forks = {{history_id{7}, epoch{2}, tsid{40}}};
  record.handover = {handover_stage::sealed, "r2"};
  save_state(folder.path(), {record});
  CHECK_THAT(config::read_text_file(folder.path() / "state.json"), !Catch::Contains("secret-r"));
  CHECK(merged_record(load_state(folder.path()).record, file) == record);
  CHECK(record_from(text_of(record), "etcd") == record);
}

TEST_CASE("a state file of format 1 keeps its pauses and repairs") {
  const buffer::fixtures::temporary_folder folder;
  config::write_private_file(folder.path() / "state.json", R"({"format": 1, "paused": ["r1"],
      "local": {"database": "", "engine": "sqlite", "password": "", "user": ""},
      "repairs": {"r2": "it differs"}, "seen": {"r1": "there"}})");
  const saved_state state = load_state(folder.path());
  CHECK(state.local.engine == "sqlite");
  CHECK(state.seen.at("r1") == "there");
  const cluster_record record = merged_record(state.record, file_with("db0", {"r1", "r2"}));
  CHECK(record.find("r1")->paused);
  CHECK(record.find("r2")->repair == "it differs");
  CHECK(record.find("r2")->settings.url == url_on("r2"));
}

TEST_CASE("unrepeatable writes are refused by default, but not in a cluster older than the key") {
  using enum config::unrepeatable_writes;
  const config::settings by_rows = file_with("db0", {"r1"});
  config::settings silent = by_rows;
  use_statement_capture(silent.primary.url);
  const auto choosing = [&](config::unrepeatable_writes choice) {
    config::settings file = silent;
    choose_unrepeatable(file.primary.url, choice);
    return file;
  };
  const auto choice_after = [](const cluster_record& record, const config::settings& file) {
    return unrepeatable_choice(merged_record(record, file).primary.settings.url);
  };
  CHECK(choice_after({}, silent) == refuse);
  CHECK(choice_after(merged_record({}, by_rows), silent) == refuse);
  CHECK(choice_after(merged_record({}, choosing(rows)), silent) == refuse);

  cluster_record older = merged_record({}, by_rows);
  use_statement_capture(older.primary.settings.url);
  CHECK_FALSE(choice_after(merged_record(older, silent), silent));
  CHECK(choice_after(older, choosing(refuse)) == refuse);
}

TEST_CASE("a record of format 2 keeps what must be emptied, and a migration under way") {
  cluster_record record = merged_record({}, file_with("db0", {"r1", "r2"}));
  record.find("r1")->settings.url.scheme = "mysql";
  record.find("r2")->repair = "the primary's engine has changed since cluster one two";
  record.primary.repair = "three";
  record.handover = {handover_stage::sealed, "r1"};
  nlohmann::json stored = nlohmann::json::parse(text_of(record));
  stored["format"] = 2;
  stored["record"]["primary"].erase("emptying");
  stored["record"]["handover"].erase("migrating_cluster");
  for (nlohmann::json& replica : stored["record"]["replicas"]) replica.erase("emptying");

  record = record_from(stored.dump(), "etcd");
  CHECK_FALSE(record.find("r1")->must_be_emptied());
  CHECK(record.find("r2")->emptying ==
        emptying_order{emptying_cause::engine_changed, {"one", "two"}});
  CHECK(record.handover.migrating_cluster == "three");
  CHECK(record.primary.repair.empty());
  CHECK(record_from(text_of(record), "etcd") == record);
}

TEST_CASE("a record of format 3 has eager replicas of all tables, and format 4 keeps others") {
  cluster_record record = merged_record({}, file_with("db0", {"r1", "r2"}));
  nlohmann::json stored = nlohmann::json::parse(text_of(record));
  CHECK(stored["format"] == 4);
  stored["format"] = 3;
  const auto strip = [](nlohmann::json& database) {
    CHECK(database["settings"].erase("tables") + database["settings"].erase("is_lazy") == 2);
  };
  strip(stored["record"]["primary"]);
  for (nlohmann::json& replica : stored["record"]["replicas"]) strip(replica);
  CHECK(record_from(stored.dump(), "etcd") == record);

  record.find("r1")->settings.tables = {"a", "b WHERE id < 5"};
  record.find("r2")->settings.is_lazy = true;
  CHECK(record_from(text_of(record), "etcd") == record);
  stored["format"] = 5;
  CHECK_THROWS_WITH(record_from(stored.dump(), "etcd"), Catch::Contains("newer hihooi"));
}

TEST_CASE("only the database of a migration that was called off may be emptied unmarked") {
  config::settings file = file_with("db0", {"r1"});
  cluster_record record = merged_record({}, file);
  record.handover = {handover_stage::sealed, "r1"};
  abandon_handover(record);
  CHECK(record == merged_record(record, file));
  CHECK_FALSE(record.find("r1")->must_be_emptied());

  record.handover = {.stage = handover_stage::sealed, .successor = "r1", .migrating_cluster = "id"};
  abandon_handover(record);
  CHECK(record.find("r1")->standing == member_standing::fenced);
  CHECK(merged_record(record, file).find("r1")->emptying.cluster_ids == names{"id", ""});
  file.replicas[0].url = url_on("elsewhere");
  CHECK(merged_record(record, file).find("r1")->emptying.cluster_ids == names{"id"});
}

TEST_CASE("roles stay on a node that is away, until it is lost or forgotten") {
  cluster_record record = merged_record({}, file_with("db0", {"r1", "r2", "r3"}));
  record.find("r3")->settings.node = "a";
  place_roles(record, with_present({"a", "b"}));
  const cluster_record placed = record;
  CHECK(record.find("r1")->placed_on == "a");
  CHECK(record.find("r2")->placed_on == "b");

  roll_call without_a = with_present({"b"});
  place_roles(record, without_a);
  CHECK(record == placed);

  without_a.lost = {"a"};
  place_roles(record, without_a);
  CHECK(record.find("r1")->placed_on == "b");
  CHECK(record.find("r3")->placed_on == "a");
  CHECK(names{record.tm_node, record.archiver_node} == names{"a", "a"});

  record.nodes.erase("a");
  place_roles(record, without_a);
  CHECK(names{record.tm_node, record.archiver_node} == names{"b", "b"});
}

TEST_CASE("a process that ran alone keeps its archive when it becomes a node under another name") {
  cluster_record record = merged_record({}, file_with("db0", {"r1"}));
  place_roles_on(record, "host");
  place_roles(record, with_present({"z", "a"}));
  CHECK(names{record.tm_node, record.archiver_node} == names{"z", "z"});
}

}  // namespace hihooi::actors
