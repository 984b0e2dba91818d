#include "actors/archiver/seed_store.hpp"

#include <caf/all.hpp>

#include "actors/archiver/answer.hpp"
#include "actors/system_config.hpp"

namespace hihooi::actors {

void add_seed_messages(caf::actor_system_config& config) {
  config.add_message_types<caf::id_block::hihooi_seeds>();
}

namespace archiver_role {
namespace {

seed_shelf::user name_of(const caf::actor_addr& user) {
  return caf::to_string(user);
}

seed_shelf::user name_of(const caf::actor& user) {
  return name_of(caf::actor_cast<caf::actor_addr>(user));
}

class seed_store : public seed_store_actor::base {
 public:
  seed_store(caf::actor_config& config, std::shared_ptr<seed_shelf> shelf)
      : seed_store_actor::base(config), shelf_(std::move(shelf)) {}

  const char* name() const override { return "seed store"; }

  behavior_type make_behavior() override {
    set_down_handler([this](const caf::down_msg& down) {
      shelf_->forget(name_of(down.source));
      users_.erase(name_of(down.source));
    });
    return {
        [this](get_seed) { return state(); },
        [this](seed_load load) { return after([&] { last_load_ = load; }); },
        [this](const begin_seed& job) { return after([&] { shelf_->begin(watch(job.user)); }); },
        [this](const write_seed& job) {
          return after([&] { shelf_->write(name_of(job.user), job.bytes); });
        },
        [this](const store_seed& job) {
          return after([&] { shelf_->store(name_of(job.user), job.label); });
        },
        [this](const open_seed& job) { return after([&] { shelf_->open(watch(job.user)); }); },
        [this](const read_seed& job) {
          return answer([&] { return seed_piece{shelf_->read(name_of(job.user), job.offset)}; });
        },
        [this](const reject_seed& job) {
          return after([&] { shelf_->reject(job.label, job.reason); });
        },
    };
  }

  void on_exit() override {
    shelf_.reset();
    users_.clear();
  }

 private:
  seed_state state() const { return {shelf_->label(), shelf_->is_rejected(), last_load_}; }

  caf::result<seed_state> after(const std::function<void()>& work) {
    return answer([&] {
      work();
      return state();
    });
  }

  seed_shelf::user watch(const caf::actor& user) {
    if (!user) throw failure("the seed's user has gone");
    if (users_.emplace(name_of(user), user).second) monitor(user);
    return name_of(user);
  }

  std::shared_ptr<seed_shelf> shelf_;
  /// CAF tells of another node's actor only while we hold its handle.
  std::map<seed_shelf::user, caf::actor> users_;
  seed_load last_load_;
};

}  // namespace

seed_store_actor spawn_seed_store(caf::actor_system& system, std::shared_ptr<seed_shelf> shelf) {
  return system.spawn<seed_store, caf::detached>(std::move(shelf));
}

}  // namespace archiver_role
}  // namespace hihooi::actors
