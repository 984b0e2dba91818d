#include "actors/session/state/session_settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "actors/session/cluster_state.hpp"
#include "actors/session/hash.hpp"
#include "actors/session/state/freshness_settings.hpp"
#include "actors/session/twin/diversity_setting.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::actors {
namespace {

using routing::consistency;

/// Past this many names a client's settings are no longer followed, and it stays on the primary.
constexpr std::size_t max_setting_names = 1'000;

struct own_setting {
  std::string_view name;
  std::vector<std::string_view> values;  ///< The first is the default.
};

// In the order of `routing::consistency`.
const own_setting consistency_setting{"hihooi.consistency",
                                      {"strong", "weak", "session", "rsi-pc", "1sr"}};
const own_setting route_setting{route_setting_name, {"auto", "primary"}};
const std::array own_settings{&consistency_setting, &route_setting};

const own_setting* find_own(std::string_view name) {
  const auto* found = std::ranges::find(own_settings, name, &own_setting::name);
  return found == own_settings.end() ? nullptr : *found;
}

std::optional<std::size_t> value_index(const own_setting& setting, std::string_view text) {
  const auto found = std::ranges::find_if(setting.values, [&](std::string_view value) {
    return std::ranges::equal(value, text, [](char left, char right) {
      return left == std::tolower(static_cast<unsigned char>(right));
    });
  });
  if (found == setting.values.end()) return std::nullopt;
  return found - setting.values.begin();
}

bool is_replica_name(const std::string& route) {
  return !route.empty() && !value_index(route_setting, route);
}

/// Of a statement that changes settings. A call of set_config does not show its value.
bool may_set_replica_name(const routing::statement_facts& facts) {
  if (std::ranges::count(facts.setting_names, route_setting_name) == 0) return false;
  return facts.assignments.empty() || std::ranges::any_of(facts.assignments, [](const auto& set) {
           return set.name == route_setting_name && is_replica_name(set.value.value_or(""));
         });
}

bool affects_scope(const std::string& name) {
  return name == "search_path" || name == "role" || name == "session_authorization";
}

bool is_read_only(std::string_view name) {
  return name == last_route_setting || name == tsid_setting;
}

bool is_on(const std::string& duration) {
  return !duration.empty() && duration != "0";
}

}  // namespace

std::optional<wire::report> check_own_setting(std::string_view name,
                                              const std::optional<std::string>& value,
                                              const cluster_state& cluster) {
  if (!name.starts_with(own_setting_prefix)) return std::nullopt;
  if (is_read_only(name)) {
    return wire::report{"55P02", fmt::format("parameter \"{}\" cannot be changed", name)};
  }
  if (is_freshness_setting(name)) return check_freshness_setting(name, value.value_or("0"));
  if (name == diversity_setting) return check_diversity_setting(value);
  const own_setting* setting = find_own(name);
  if (setting == nullptr) {
    return wire::report{"42704", fmt::format("unrecognized configuration parameter \"{}\"", name)};
  }
  if (!value || value_index(*setting, *value)) return std::nullopt;
  std::vector<std::string_view> values = setting->values;
  if (setting == &route_setting) {
    if (cluster.members().contains(*value)) return std::nullopt;
    for (const auto& [replica, member] : cluster.members()) values.emplace_back(replica);
  }
  return wire::report{"22023",
                      fmt::format("invalid value for parameter \"{}\": \"{}\"", name, *value),
                      {},
                      fmt::format("Available values: {}.", fmt::join(values, ", "))};
}

std::optional<std::string_view> own_default(std::string_view name) {
  if (is_freshness_setting(name)) return "0";
  if (name == diversity_setting) return default_diversity();
  const own_setting* setting = find_own(name);
  if (setting == nullptr) return std::nullopt;
  return setting->values.front();
}

std::optional<consistency> parse_consistency(std::string_view text) {
  const std::optional<std::size_t> index = value_index(consistency_setting, text);
  if (!index) return std::nullopt;
  return static_cast<consistency>(*index);
}

session_settings::session_settings() {
  for (const own_setting* setting : own_settings) names_.emplace(setting->name);
  names_.emplace(max_staleness_setting);
  names_.emplace(min_tsid_setting);
  names_.emplace(diversity_setting);
}

void session_settings::add_name(std::string name) {
  if (is_read_only(name)) return;
  if (names_.size() >= max_setting_names && !names_.contains(name)) {
    is_untracked_ = true;
  } else if (names_.insert(std::move(name)).second) {
    doubt_ = std::max(doubt_, doubt::named);
  }
}

// Reading the value back would make the primary take the transaction's snapshot, and so keep it
// from the replicas. If the statement fails, so does the transaction, and then all is read back.
bool session_settings::foresee(const routing::statement_facts& facts) {
  if (!facts.is_utility || facts.statement_count != 1 || facts.assignments.size() != 1)
    return false;
  const auto& [name, value] = facts.assignments.front();
  if (!value || (!is_freshness_setting(name) && name != diversity_setting)) return false;
  values_[name] = wire::to_hex(*value);
  set_in_transaction_.insert(name);
  undoable_ = std::max(undoable_, doubt::named);
  derive();
  return true;
}

void session_settings::expect(const routing::statement_facts& facts) {
  if (foresee(facts)) return;
  const routing::session_effects& effects = facts.effects;
  for (const std::string& name : facts.setting_names) add_name(name);
  if (effects.changes_settings) {
    doubt_ = std::max(doubt_, doubt::named);
    may_name_replica_ = may_name_replica_ || may_set_replica_name(facts);
    for (const std::string& name : facts.setting_names) {
      if (name.starts_with(own_setting_prefix)) set_in_transaction_.insert(name);
    }
    // RESET ALL names nothing, and may stand beside statements that do.
    scope_in_doubt_ = scope_in_doubt_ || facts.setting_names.empty() || facts.statement_count > 1 ||
                      std::ranges::any_of(facts.setting_names, affects_scope);
  }
  if ((effects.may_hold_state && facts.may_change_schema) || effects.changes_unnamed_setting) {
    doubt_ = doubt::thorough;
  }
  // A lock, a cursor or a LISTEN matters only once the transaction ends and the backend could go.
  undoable_ = effects.may_hold_state ? doubt::thorough : std::max(undoable_, doubt_);
  is_untracked_ = is_untracked_ || effects.changes_unnamed_setting || effects.holds_hidden_state;
}

void session_settings::learn(engines::setting_values rows, bool in_transaction) {
  if (doubt_ == doubt::thorough) {
    holds_state_ = rows.erase(std::string{engines::probe_holds_state}) > 0;
    has_temporary_objects_ = rows.erase(std::string{engines::probe_has_temporary_objects}) > 0;
  }
  if (auto login = rows.extract(":login")) login_ = std::move(login.mapped());
  std::erase_if(rows, [](const auto& row) { return is_read_only(row.first); });
  values_ = std::move(rows);
  for (const auto& [name, value] : values_) names_.insert(name);
  doubt_ = doubt::none;
  if (!in_transaction) {
    undoable_ = doubt::none;
    set_in_transaction_.clear();
  }
  // Until the transaction ends, a rollback to a savepoint could bring back another search path.
  scope_in_doubt_ = scope_in_doubt_ && in_transaction;
  derive();
  // Likewise a replica's name.
  may_name_replica_ = !named_replica_.empty() || (may_name_replica_ && in_transaction);
}

std::string session_settings::value_of(const std::string& name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? std::string{} : wire::from_hex(found->second);
}

void session_settings::derive() {
  id_ = 0;
  for (const auto& [name, value] : values_) {
    id_ = hash_of(id_, name, value);
    if (name.find('.') != std::string::npos && !name.starts_with(own_setting_prefix)) {
      custom_names_.insert(name);
    }
  }
  id_ |= 1U;
  parsing_id_ = 0;
  for (const char* name : {"array_nulls", "client_encoding", "datestyle", "intervalstyle",
                           "lc_monetary", "standard_conforming_strings", "timezone",
                           "timezone_abbreviations", "transform_null_equals", "xmloption"}) {
    parsing_id_ = hash_of(parsing_id_, value_of(name));
  }
  const std::array users{value_of("session_authorization"), value_of("role")};
  const std::string path = value_of("search_path");
  scope_ = routing::scope_of(path, users);
  scope_id_ = hash_of(0, path, users[0], users[1]);

  // A wrong level can come by set_config or a role's default, and counts as the safe one.
  level_ = parse_consistency(value_of("hihooi.consistency")).value_or(consistency::strong);
  derive_freshness();
  const std::string route = value_of(std::string{route_setting_name});
  routes_to_primary_ = value_index(route_setting, route) == 1;
  named_replica_ = is_replica_name(route) ? route : std::string{};
  const std::string isolation = value_of("default_transaction_isolation");
  default_isolation_ = isolation == "serializable"      ? routing::isolation::serializable
                       : isolation == "repeatable read" ? routing::isolation::repeatable_read
                                                        : routing::isolation::read_committed;
  default_read_only_ = value_of("default_transaction_read_only") == "on";
  idle_session_timeout_ = is_on(value_of("idle_session_timeout"));
  idle_transaction_timeout_ = is_on(value_of("idle_in_transaction_session_timeout"));
}

// A wrong bound counts as none, and a wrong TSID as one that only the primary has.
void session_settings::derive_freshness() {
  const auto number_of = [this](std::string_view name, std::uint64_t if_wrong) -> std::uint64_t {
    const std::string text = value_of(std::string{name});
    if (text.empty()) return 0;
    const auto parsed = parse_freshness_setting(name, text);
    return std::holds_alternative<wire::report>(parsed) ? if_wrong : std::get<0>(parsed);
  };
  max_staleness_ = std::chrono::milliseconds(number_of(max_staleness_setting, 0));
  min_tsid_ = tsid{number_of(min_tsid_setting, INT64_MAX)};
}

}  // namespace hihooi::actors
