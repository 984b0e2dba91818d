#include <fmt/format.h>

#include <algorithm>

#include "engines/firebird/generators.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/log/publisher.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/partial.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/firebird/schema/migration.hpp"
#include "engines/firebird/schema/reader.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::firebird {
namespace {

using namespace std::chrono_literals;

constexpr auto lock_patience = 5s;

/// Those of `wanted` that the database has, by name. A migration that was interrupted goes on
/// from there.
schema present_part(connection& database, const schema& wanted) {
  transaction reading{database, read_snapshot};
  const schema present = read_schema(reading).as_on(presence::primary);
  std::set<std::string_view> names;
  for (const schema_object& object : present.objects) names.insert(object.name);
  schema part = wanted;
  std::erase_if(part.objects,
                [&](const schema_object& object) { return !names.contains(object.name); });
  return part;
}

/// The transaction is never committed.
bool compiles(transaction& trial, const schema_object& object) {
  try {
    trial.execute(object.create.front());
    return true;
  } catch (const database_error& error) {
    if (error.is_conflict()) throw;
    return false;
  }
}

class changing_database final : public succession {
 public:
  changing_database(database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {}

  std::vector<std::string> check_promotion() override {
    if (const own_state found = state(); found.is_primary()) {
      check_standing(database_->name(), found.part);
      return {};
    }
    require_seeded();
    transaction trial{*database_, {.patience = lock_patience}};
    partial::check_is_whole(read_note(trial));
    const schema published = read_published(trial);
    std::vector<std::string> lacking =
        missing_from(read_held(trial), published.as_on(presence::replica));
    lacking.insert(lacking.end(), published.omissions.begin(), published.omissions.end());
    for (const schema_object& object : published.objects) {
      if (object.when == stage::behavior && object.is_optional && !compiles(trial, object)) {
        lacking.push_back(object.name + " (its text no longer compiles)");
      }
    }
    return lacking;
  }

  bool is_promoted() override { return state().is_primary(); }

  /// It is a primary from the first commit on, and closed until the last.
  void promote(const resume_point& archived) override {
    check_promotion();
    if (!state().is_primary()) become_primary(archived);
    if (state().part != standing::promoted) return;
    awaken();
    publisher{*database_, lock_patience}.adopt_tables();
    set_closed(*database_, false);
  }

  void make_standalone() override {
    if (!exists() || !read_state(*database_)) return;
    require_seeded();
    awaken();
    // This connection has prepared statements on what is to go.
    database_ = std::make_unique<connection>(url_, stop_);
    uninstall(*database_);
  }

  void stop_writes() override {
    const own_state found = state();
    if (!found.is_primary()) throw failure(fmt::format("\"{}\" is not a primary", redacted(url_)));
    if (found.part == standing::retired) return;
    set_standing(standing::stopped);
    set_closed(*database_, true);
    publisher{*database_, lock_patience}.publish(true);
  }

  void allow_writes() override {
    const own_state found = state();
    if (!found.is_primary()) return;
    check_standing(database_->name(), found.part);
    if (found.part != standing::stopped) return;
    set_closed(*database_, false);
    set_standing(standing::leading);
  }

  void retire() override {
    if (!state().is_primary()) return;
    set_closed(*database_, true);
    set_standing(standing::retired);
  }

  void demote(const replica_position& position) override {
    const own_state found = state();
    if (!found.is_primary()) return;
    if (found.part != standing::retired && found.part != standing::promoted) {
      throw not_retired(in_quotes(database_->name()));
    }
    end_other_connections(*database_);
    const bool is_exact = position.history != history_id{} && has_only_what_it_logged();

    transaction change{*database_};
    lock_state(change);
    raise_revision(change);
    restart_log(change, {});
    write_state(change, {.cluster_id = found.cluster_id});
    change.commit();
    if (is_exact) fall_asleep(found.cluster_id, position);
  }

 private:
  bool exists() {
    if (!database_) database_ = connection::open_if_exists(url_, stop_);
    return database_ != nullptr;
  }

  own_state state() {
    return exists() ? read_state(*database_).value_or(own_state{}) : own_state{};
  }

  void require_seeded() {
    // A change of schema that is being applied leaves it unfinished for a moment.
    const own_state found = state();
    if (!found.is_primary() && found.position.history != history_id{}) return;
    throw not_seeded(in_quotes(redacted(url_)));
  }

  void set_standing(standing part) {
    transaction change{*database_};
    own_state found = lock_state(change);
    found.part = part;
    write_state(change, found);
    change.commit();
  }

  void become_primary(const resume_point& archived) {
    set_closed(*database_, true);
    transaction change{*database_};
    const own_state found = lock_state(change);
    if (found.serves_as != duty::replica ||
        (archived.history != history_id{} && archived.history != found.position.history)) {
      throw of_another_history(in_quotes(database_->name()));
    }
    restart_log(change, archived.position);
    write_state(change,
                {.cluster_id = found.cluster_id,
                 .serves_as = duty::primary,
                 .part = standing::promoted,
                 .position = {archived.history, std::max(archived.leader, found.position.leader)}});
    change.commit();
  }

  /// Adds what only a primary has: defaults, foreign keys, checks, triggers and generators' values.
  void awaken() {
    end_other_connections(*database_);
    transaction reading{*database_, read_latest};
    const schema published = read_published(reading);
    migrate(*database_, present_part(*database_, published), published.as_on(presence::primary));
    restore_generators(*database_);
  }

  bool has_only_what_it_logged() {
    transaction reading{*database_, read_snapshot};
    const std::vector<relation> relations = read_relations(reading, field_list{reading});
    const auto is_everywhere = [](const relation& item) { return item.primary_only.empty(); };
    return std::ranges::all_of(relations, is_everywhere) && !has_placeless_changes(reading) &&
           read_state(reading).value().position.history != history_id{} &&
           publisher{*database_, lock_patience}.is_published();
  }

  /// If it is interrupted, the replica stays unfinished.
  void fall_asleep(const std::string& cluster_id, const replica_position& position) {
    publisher{*database_, lock_patience}.release_tables();
    transaction change{*database_};
    const schema published = read_published(change);
    write_held(change, migrate(*database_, published.as_on(presence::primary),
                               published.as_on(presence::replica)));
    for (const row& values : generator_reader{change}.changed(change))
      store_generator(change, values);
    write_state(change,
                {.cluster_id = cluster_id, .serves_as = duty::replica, .position = position});
    settle_revision(change);
    change.commit();
  }

  database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> database_;
};

}  // namespace

std::unique_ptr<succession> open_succession(const database_url& url, std::stop_token stop) {
  return std::make_unique<changing_database>(url, std::move(stop));
}

}  // namespace hihooi::engines::firebird
