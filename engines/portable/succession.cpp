#include <fmt/format.h>

#include "engines/portable/migration.hpp"
#include "engines/portable/roles.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::portable {
namespace {

/// A promoted replica is an ordinary database of its own engine, with nothing of hihooi's. Capture
/// begins a new history there.
class mixed_succession final : public succession {
 public:
  explicit mixed_succession(replica_store database) : database_(std::move(database)) {}

  /// After `promote`, it names what that could not make.
  std::vector<std::string> check_promotion() override {
    if (unmade_) return *unmade_;
    holdings held;
    database_.in_transaction(store::access::read, [&] {
      database_.require_seeded();
      held = read_holdings(*database_);
    });
    return losses_of(held);
  }

  /// False again once `promote` has ended.
  bool is_promoted() override {
    const std::optional<progress> now = database_.peek();
    return now && now->is_promoted;
  }

  void promote(const resume_point& archived) override {
    unmade_.emplace();
    std::optional<progress> now = database_.peek();
    if (!now) return;
    holdings held;
    database_.in_transaction(store::access::write, [&] {
      if (!now->is_promoted) now = stop_applying(archived.history);
      held = read_holdings(*database_);
    });
    for (const table& each : held.defined.tables) {
      if (!each.obstacle.empty()) database_->drop(each.name);
    }
    unmade_ = database_->finish(tables_to_finish(held, now->counters));
    database_->drop_notes();
  }

  void make_standalone() override { promote({}); }

  void stop_writes() override {
    throw failure(fmt::format("{} is not a primary", database_.name()));
  }
  void allow_writes() override {}
  void retire() override {}

  /// The constraints that a promotion has added would refuse changes, so it starts from nothing.
  void demote(const replica_position& /*position*/) override {
    if (is_promoted()) database_->drop_everything();
  }

 private:
  progress stop_applying(history_id history) {
    progress now = database_.require_seeded();
    if (history != history_id{} && now.position && now.position->history != history) {
      throw of_another_history(database_.name());
    }
    now.is_promoted = true;
    now.claimed_by.reset();
    write_progress(*database_, now);
    return now;
  }

  replica_store database_;
  std::optional<std::vector<std::string>> unmade_;
};

}  // namespace

std::unique_ptr<succession> open_succession(replica_store database) {
  return std::make_unique<mixed_succession>(std::move(database));
}

}  // namespace hihooi::engines::portable
