#include <fmt/format.h>

#include "engines/portable/changes/reshaping.hpp"
#include "engines/portable/roles.hpp"
#include "engines/portable/seed.hpp"

namespace hihooi::engines::portable {
namespace {

using contents_kind = replica_contents::kind;

class mixed_replica final : public replica {
 public:
  explicit mixed_replica(replica_store database) : database_(std::move(database)) {}

  replica_contents inspect() override {
    database_.reopen_file();
    if (!database_.exists()) {
      database_.check_folder();
      return {};
    }
    const std::optional<progress> found = database_.peek();
    if (!found) {
      std::string example = database_->any_object();
      return {example.empty() ? contents_kind::empty : contents_kind::foreign, std::move(example)};
    }
    if (found->is_promoted) {
      throw failure(fmt::format("the promotion of {} has begun", database_.name()), {},
                    "To make it a replica again, run: hihooi replica rebuild NAME");
    }
    // One that is unfinished has a position too, if it can resume from there.
    return {.what = found->position ? contents_kind::seeded : contents_kind::unfinished,
            .cluster_id = found->cluster_id,
            .position = found->position.value_or(found->resumes_from.value_or(replica_position{}))};
  }

  void seed(const seed_source& source, const seed_listener& report) override {
    seed_reader seed{source, seed_engine_name};
    const std::string opening = seed.item();
    if (opening == redefining_step) return reshaping_.emplace(database_).redefine(seed, report);
    if (opening == filling_step) return reshaping_.value().fill(seed, report);
    replace_contents(opening, seed, report);
  }

  void finish_seed(const replica_position& position) override {
    database_.in_transaction(store::access::write, [&] {
      progress now = require_edition(database_, edition_);
      now.position = position;
      write_progress(*database_, now);
    });
  }

  replica_position claim(incarnation mine) override {
    progress now;
    database_.in_transaction(store::access::write, [&] {
      now = database_.require_seeded();
      now.claimed_by = claim_ = mine;
      write_progress(*database_, now);
    });
    return now.position.value_or(replica_position{});
  }

  /// A store's commits are durable already.
  tsid make_durable() override {
    database_.reopen_file();
    const std::optional<progress> now = database_.peek();
    if (!now || !now->position || !claim_ || now->claimed_by != claim_) {
      throw unreachable(
          fmt::format("the replica {} was replaced or claimed by another", database_.name()));
    }
    return now->position->applied;
  }

  routing::object_ids load_object_ids() override { return {}; }

  /// Its tables have no unique index but their key.
  std::vector<table_id> ordered_tables() override { return {}; }

 private:
  void replace_contents(const std::string& cluster_id, seed_reader& seed,
                        const seed_listener& report) {
    const replica_contents contents = inspect();
    if (contents.what != contents_kind::empty && contents.cluster_id != cluster_id) {
      throw failure(fmt::format("the replica {} holds other data", database_.name()),
                    contents.example.empty() ? "It belongs to another cluster."
                                             : fmt::format("It has {}.", contents.example),
                    "Use an empty database.");
    }
    edition_ = load_seed(database_, cluster_id, seed, report);
  }

  replica_store database_;
  std::uint64_t edition_ = 0;  ///< That of the seed which this connection has loaded.
  std::optional<incarnation> claim_;
  std::optional<reshaping> reshaping_;
};

}  // namespace

std::unique_ptr<replica> open_replica(replica_store database) {
  return std::make_unique<mixed_replica>(std::move(database));
}

}  // namespace hihooi::engines::portable
