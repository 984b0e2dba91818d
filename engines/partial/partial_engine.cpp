#include "engines/partial/partial_engine.hpp"

#include "engines/partial/access.hpp"
#include "engines/partial/applier.hpp"

namespace hihooi::engines::partial {
namespace {

class partial_replica final : public replica, public note_keeper {
 public:
  partial_replica(std::unique_ptr<replica> whole, std::vector<std::string> choice)
      : whole_(std::move(whole)),
        database_(as<divisible_replica>(*whole_)),
        choice_(std::move(choice)) {}

  std::string note() override { return database_.note(); }

  replica_contents inspect() override {
    using kind = replica_contents::kind;
    replica_contents contents = whole_->inspect();
    if (contents.what != kind::seeded) return contents;
    if (!note_in(database_).is_for(choice_)) {
      return {.what = kind::unfinished, .cluster_id = contents.cluster_id};
    }
    contents.position = disguised(contents.position);
    return contents;
  }

  void seed(const seed_source& source, const seed_listener& report) override {
    load_partial_seed(database_, source, report);
  }

  void finish_seed(const replica_position& position) override {
    whole_->finish_seed(disguised(position));
  }

  replica_position claim(incarnation mine) override { return disguised(whole_->claim(mine)); }
  tsid make_durable() override { return whole_->make_durable(); }
  routing::object_ids load_object_ids() override { return whole_->load_object_ids(); }
  std::vector<table_id> ordered_tables() override { return whole_->ordered_tables(); }

 private:
  std::unique_ptr<replica> whole_;
  divisible_replica& database_;
  std::vector<std::string> choice_;
};

class partial_engine final : public engine {
 public:
  partial_engine(std::shared_ptr<const engine> whole, std::vector<std::string> choice)
      : whole_(std::move(whole)), choice_(std::move(choice)) {}

  std::unique_ptr<primary> open_primary(std::stop_token /*stop*/) const override { refuse(); }

  std::unique_ptr<change_stream> open_capture(const resume_point& /*archived*/,
                                              std::stop_token /*stop*/) const override {
    refuse();
  }

  std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token /*stop*/) const override {
    refuse();
  }

  std::unique_ptr<replica> open_replica(std::stop_token stop) const override {
    return std::make_unique<partial_replica>(whole_->open_replica(std::move(stop)), choice_);
  }

  std::unique_ptr<applier> open_applier(std::stop_token stop) const override {
    return make_applier(whole_->open_applier(std::move(stop)));
  }

  std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return whole_->open_replica_snapshot(std::move(stop));
  }

  std::unique_ptr<succession> open_succession(std::stop_token stop) const override {
    return whole_->open_succession(std::move(stop));
  }

  std::shared_ptr<const client_access> clients() const override { return whole_->clients(); }

 private:
  [[noreturn]] static void refuse() { throw failure("a partial replica cannot be the primary"); }

  std::shared_ptr<const engine> whole_;
  std::vector<std::string> choice_;
};

}  // namespace

std::shared_ptr<const engine> make_partial_engine(std::shared_ptr<const engine> whole,
                                                  std::vector<std::string> choice) {
  if (choice.empty()) return whole;
  return std::make_shared<partial_engine>(std::move(whole), std::move(choice));
}

routing::holdings holdings_of(replica& keeper) {
  auto* part = dynamic_cast<partial_replica*>(&keeper);
  return part == nullptr ? routing::holdings{} : note_in(*part).held;
}

}  // namespace hihooi::engines::partial
