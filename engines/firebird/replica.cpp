#include <fmt/format.h>

#include "engines/engine.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/partial.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/firebird/row_applier.hpp"
#include "engines/firebird/schema/migration.hpp"
#include "engines/firebird/user_objects.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::firebird {
namespace {

class firebird_replica : public replica, public partial::divisible_replica {
 public:
  firebird_replica(database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {}

  replica_contents inspect() override {
    using kind = replica_contents::kind;
    if (!exists()) return {};
    check_settings(*database_);
    const std::optional<own_state> state = read_state(*database_);
    if (!state) {
      const std::string example = any_user_object(*database_);
      return {.what = example.empty() ? kind::empty : kind::foreign, .example = example};
    }
    if (state->is_primary()) {
      throw failure(fmt::format("the replica \"{}\" is a primary", database_->name()),
                    "hihooi uses it as one, or did.", "Give each replica a database of its own.");
    }
    return {.what = state->serves_as == duty::replica ? kind::seeded : kind::unfinished,
            .cluster_id = state->cluster_id,
            .position = state->position};
  }

  void seed(const seed_source& source, const seed_listener& report) override {
    load(source, report, {});
  }

  std::string note() override {
    transaction reading{database(), read_snapshot};
    return read_note(reading);
  }

  void seed_part(const seed_source& source, const seed_listener& report,
                 const routing::holdings& /*held*/, const std::string& note) override {
    load(source, report, note);
  }

  void finish_seed(const replica_position& position) override {
    transaction change{database()};
    own_state state = lock_state(change);
    state.serves_as = duty::replica;
    state.position = position;
    write_state(change, state);
    settle_revision(change);
    change.commit();
  }

  replica_position claim(incarnation mine) override {
    transaction change{database()};
    own_state state = lock_state(change);
    if (state.serves_as != duty::replica) {
      throw failure(fmt::format("the replica \"{}\" is not seeded", database_->name()));
    }
    state.claimed_by = claim_ = mine;
    write_state(change, state);
    // A crash just before a change of schema leaves the revision raised.
    settle_revision(change);
    change.commit();
    return state.position;
  }

  /// With forced writes, every commit is durable.
  tsid make_durable() override {
    database().check_file();
    const std::optional<own_state> state = read_state(database());
    if (!state || state->is_primary() || !claim_ || state->claimed_by != claim_) {
      throw unreachable(
          fmt::format("the replica \"{}\" was replaced or claimed by another", database_->name()));
    }
    return state->position.applied;
  }

  routing::object_ids load_object_ids() override { return {}; }

  /// None needs naming: the one applier keeps all changes in order.
  std::vector<table_id> ordered_tables() override { return {}; }

 private:
  void load(const seed_source& source, const seed_listener& report, const std::string& note) {
    seed_reader seed{source, seed_engine_name};
    const own_state unfinished{.cluster_id = seed.item()};
    const schema published = decode_schema(seed.item());
    refuse_unless_ours(unfinished.cluster_id);
    report({"emptying the replica"});
    if (!exists()) create_database(url_);
    wipe(unfinished, note);
    report({"creating the schema"});
    const schema wanted = published.as_on(presence::replica);
    const schema held =
        migrate(database(), {}, wanted, {.load_rows = [&] { load_rows(seed, wanted, report); }});
    transaction change{database()};
    write_published(change, published);
    write_held(change, held);
    change.commit();
  }

  /// Only seeding creates the database.
  bool exists() {
    if (!database_) database_ = connection::open_if_exists(url_, stop_);
    if (database_) database_->check_file();
    return database_ != nullptr;
  }

  connection& database() {
    if (!database_) database_ = std::make_unique<connection>(url_, stop_);
    return *database_;
  }

  void refuse_unless_ours(const std::string& cluster_id) {
    const replica_contents contents = inspect();
    if (contents.what == replica_contents::kind::empty || contents.cluster_id == cluster_id) return;
    throw failure(fmt::format("the replica \"{}\" holds other data", database_->name()),
                  contents.example.empty() ? "It belongs to another cluster."
                                           : fmt::format("It has {}.", contents.example),
                  "Name a database that is empty or does not exist.");
  }

  void wipe(const own_state& unfinished, const std::string& note) {
    install(database(), unfinished);
    if (!note.empty()) make_room_for_note(database());
    transaction change{database()};
    lock_state(change);
    raise_revision(change);
    write_state(change, unfinished);
    write_note(change, note);
    change.execute("DELETE FROM HIHOOI$GENERATORS");
    change.commit();
    drop_user_objects(database());
  }

  void load_rows(seed_reader& seed, const schema& wanted, const seed_listener& report) {
    transaction loading{database()};
    row_applier rows{wanted};
    std::uint64_t bytes = 0;
    for (std::string item = seed.item(); !item.empty(); item = seed.item()) {
      const buffer::change_list list = buffer::decode(item).content;
      report({"copying " + list.tables.at(0)->name, bytes += item.size()});
      for (const buffer::change& change : list.changes) rows.apply(loading, list, change);
    }
    seed.finish();
    loading.commit();
    report({"building indexes", bytes});
  }

  database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> database_;
  std::optional<incarnation> claim_;
};

}  // namespace

std::unique_ptr<replica> open_replica(const database_url& url, std::stop_token stop) {
  return std::make_unique<firebird_replica>(url, std::move(stop));
}

}  // namespace hihooi::engines::firebird
