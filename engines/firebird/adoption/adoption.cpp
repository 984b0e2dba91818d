#include "engines/firebird/adoption/adoption.hpp"

#include <fmt/format.h>

#include "engines/firebird/catalog.hpp"
#include "engines/firebird/database_error.hpp"
#include "engines/firebird/log/publisher.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/portable/description.hpp"
#include "engines/firebird/schema/reader.hpp"
#include "engines/firebird/user_objects.hpp"

namespace hihooi::engines::firebird {
namespace {

using namespace std::chrono_literals;

constexpr const char* table_triggers = "a trigger named HIHOOI$* on each table";
constexpr const char* own_objects =
    "the tables, sequences, exceptions, procedures and database triggers named HIHOOI$*";

bool is_led(connection& primary) {
  try {
    const transaction alone{primary, {.patience = 0s, .reserved = {"HIHOOI$LEAD_LOCK"}}};
    return false;
  } catch (const database_error& error) {
    if (!error.is_conflict()) throw;
    return true;
  }
}

bool has_own_tables(connection& database) {
  transaction reading{database, read_latest};
  return has_state_table(reading);
}

/// First ends the history, so that no start resumes over what the missing triggers let pass.
void release_tables(connection& primary, std::chrono::seconds patience) {
  transaction change{primary, {.patience = patience}};
  own_state state = lock_state(change);
  state.position.history = {};
  write_state(change, state);
  change.commit();
  set_closed(primary, false);
  publisher{primary, patience}.release_tables();
}

class firebird_adoption final : public adoption {
 public:
  firebird_adoption(config::database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {}

  std::string any_object() override {
    return has_own_tables(database()) ? "" : any_user_object(database());
  }

  void review_primary(findings& found) override {
    if (!has_own_tables(database())) found.attempt([&] { require_no_other_program(database()); });
    transaction reading{database(), read_snapshot};
    std::vector<std::string> keyless;
    for (const relation& item : read_relations(reading, field_list{reading})) {
      if (item.is_captured() && !item.stored.has_key()) keyless.push_back(item.stored.name);
    }
    warn_of_keyless(keyless, {}, found);
    note_primary_only(load_catalog(reading), found);
  }

  portable::schema describe() override {
    transaction reading{database(), read_snapshot};
    return describe_portably(reading, read_schema(reading));
  }

  std::vector<std::string> additions() override {
    if (has_own_tables(database())) return {};
    return {own_objects, table_triggers};
  }

  footprint look() override {
    using kind = footprint::kind;
    const std::optional<own_state> state = read_state(database());
    if (!state) return {};
    if (!state->is_primary()) return {kind::replica, state->cluster_id};
    return {state->part == standing::retired ? kind::former_primary : kind::primary,
            state->cluster_id, is_led(database())};
  }

  // A connection keeps in use what its statements have touched, so each step has a new one.
  std::vector<std::string> detach(std::chrono::seconds patience,
                                  const step_listener& /*report*/) override {
    if (!has_own_tables(database())) return {};
    const footprint found = look();
    if (found.is_led) throw led_by_another(url_);
    try {
      if (found.what != footprint::kind::nothing) release_tables(database(), patience);
      database_.reset();
      uninstall(database(), patience);
      database_.reset();
    } catch (const database_error& error) {
      database_.reset();
      if (!error.is_conflict() && !error.has(isc_obj_in_use)) throw;
      throw detach_is_held_up(
          url_, "A connection that has written keeps hihooi's triggers in use until it closes.");
    }
    return {table_triggers, own_objects};
  }

  std::string how_to_discard() const override {
    return with_statements("To delete it, connect to it with isql-fb, and run:", {"DROP DATABASE"});
  }

 private:
  connection& database() {
    if (!database_) database_ = std::make_unique<connection>(url_, stop_);
    return *database_;
  }

  config::database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> database_;
};

}  // namespace

std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<firebird_adoption>(url, std::move(stop));
}

}  // namespace hihooi::engines::firebird
