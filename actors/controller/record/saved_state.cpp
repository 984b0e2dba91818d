#include "actors/controller/record/saved_state.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "actors/mixed.hpp"
#include "config/failure.hpp"
#include "config/private_file.hpp"
#include "config/text_file.hpp"

// Enumerators are stored by their numbers, so new ones go last.
namespace hihooi::config {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(database_url, scheme, user, password, host, port, database,
                                   options)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(commit_ack, wait_for, replicas)

inline void to_json(nlohmann::json& stored, const replica_settings& replica) {
  stored = {{"name", replica.name},
            {"url", replica.url},
            {"node", replica.node},
            {"is_lazy", replica.is_lazy},
            {"tables", replica.tables}};
}

inline void from_json(const nlohmann::json& stored, replica_settings& replica) {
  stored.at("name").get_to(replica.name);
  stored.at("url").get_to(replica.url);
  stored.at("node").get_to(replica.node);
  // Before format 4 there are no others.
  replica.is_lazy = stored.value("is_lazy", false);
  replica.tables = stored.value("tables", std::vector<std::string>{});
}

}  // namespace hihooi::config

namespace hihooi::actors {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(emptying_order, cause, cluster_ids)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(member, settings, origin, standing, placed_on, paused, repair,
                                   is_seeding, may_use_seed, seed_answered, seed_error, emptying)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(handover_plan, stage, successor, is_switchover, accepts_loss,
                                   accepts_unreplicated, migrating_cluster)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(fork_point, history, leader, last)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(cluster_record, id, revision, primary, generation, handover,
                                   forks, replicas, removed, ack, ack_timeout_ms, tm_node,
                                   archiver_node, buffer_key, nodes, provisioned)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(local_login, engine, user, password, database)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(saved_state, record, seen, local)

namespace {

using nlohmann::json;

constexpr int state_format = 4;
constexpr const char* state_file = "state.json";

// Keys are written in order, so the format comes first.
std::string with_format(json document) {
  document["format"] = state_format;
  return document.dump(2, ' ', false, json::error_handler_t::replace) + "\n";
}

/// Format 2 has an emptying in the text of a repair, and a migrating cluster's id in that of the
/// primary.
cluster_record from_second_format(json stored) {
  constexpr std::string_view changed = "the primary's engine has changed since cluster ";
  stored.at("primary")["emptying"] = emptying_order{};
  for (json& replica : stored.at("replicas")) replica["emptying"] = emptying_order{};
  stored.at("handover")["migrating_cluster"] = "";
  auto record = stored.get<cluster_record>();
  for (member& replica : record.replicas) {
    if (!replica.repair.starts_with(changed)) continue;
    std::istringstream ids{replica.repair.substr(changed.size())};
    for (std::string id; ids >> id;) order_emptying(replica, emptying_cause::engine_changed, id);
  }
  const std::string cluster_id = std::exchange(record.primary.repair, {});
  const member* successor = record.find(record.handover.successor);
  if (record.handover.stage == handover_stage::sealed && successor != nullptr &&
      is_mixed(record, successor->settings)) {
    record.handover.migrating_cluster = cluster_id;
  }
  return record;
}

template <class Reader>
auto read_document(const std::string& text, const std::string& source, Reader read) {
  try {
    json document = json::parse(text);
    const int format = document.at("format");
    if (format > state_format) {
      throw failure(
          fmt::format("{} is from a newer hihooi", source),
          fmt::format("Its format is {}, and this version reads {}.", format, state_format),
          "Run the newer version.");
    }
    if (format == 2) document["record"] = from_second_format(document.at("record"));
    return read(document, format);
  } catch (const json::exception&) {
    // The parser's own message may quote a password.
    throw failure(fmt::format("{} is damaged", source),
                  "It records which database is the primary, and which replicas were added, "
                  "removed or paused.",
                  "Restore it, or remove it once the configuration names the present primary.");
  }
}

/// Format 1 has no record, and knows replicas only by name. The configuration gives the rest.
saved_state from_first_format(const json& document) {
  saved_state state{.seen = document.at("seen"), .local = document.at("local")};
  std::map<std::string, member> named;
  for (const std::string name : document.at("paused")) named[name].paused = true;
  for (const auto& [name, reason] : document.at("repairs").items()) {
    named[name].repair = reason;
    named[name].may_use_seed = false;
  }
  for (auto& [name, replica] : named) {
    replica.settings.name = name;
    state.record.replicas.push_back(replica);
  }
  return state;
}

void forget_password(member& database) {
  if (database.origin != member_origin::file) return;
  database.settings.url.password.clear();
  database.settings.url.options.erase("sslpassword");
}

}  // namespace

saved_state load_state(const std::filesystem::path& data_dir) {
  const std::filesystem::path path = data_dir / state_file;
  std::error_code error;
  if (!std::filesystem::exists(path, error) && !error) return {};
  return read_document(config::read_text_file(path), path, [](const json& document, int format) {
    return format == 1 ? from_first_format(document) : document.get<saved_state>();
  });
}

void save_state(const std::filesystem::path& data_dir, saved_state state) {
  forget_password(state.record.primary);
  for (member& replica : state.record.replicas) forget_password(replica);
  config::write_private_file(data_dir / state_file, with_format(state));
}

std::string text_of(const cluster_record& record) {
  return with_format({{"record", record}});
}

cluster_record record_from(const std::string& text, const std::string& source) {
  return read_document(text, source, [](const json& document, int /*format*/) {
    return document.at("record").get<cluster_record>();
  });
}

}  // namespace hihooi::actors
