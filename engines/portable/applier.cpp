#include "engines/apply_order.hpp"
#include "engines/portable/change_writer.hpp"
#include "engines/portable/registry.hpp"
#include "engines/portable/roles.hpp"

namespace hihooi::engines::portable {
namespace {

class mixed_applier final : public applier {
 public:
  mixed_applier(replica_store database, std::string_view primary_scheme)
      : database_(std::move(database)), primary_(make_source(primary_scheme)) {
    database_.peek();  // An applier connects when it is opened.
  }

  std::size_t max_parallel() const override { return 1; }

  void apply(std::span<const buffer::tstate_part> parts, bool /*alone*/) override {
    or_roll_back([&](change_writer& writer) {
      for (const buffer::tstate_part& part : parts) writer.write(part.content);
      writer.flush();
    });
  }

  void commit(tsid previous, const replica_position& position) override {
    or_roll_back([&](change_writer& writer) {
      check_follows(now_.position.value_or(replica_position{}), previous, position);
      now_.position = position;
      writer.has_changed_holdings() ? write_holdings(*database_, held_, now_)
                                    : write_progress(*database_, now_);
      database_->commit();
      edition_ = now_.edition;
      is_open_ = false;
      writer.after_commit();
    });
  }

  void rollback() override {
    writer_.reset();
    is_open_ = false;
    database_.abandon();
  }

  /// The edition tells of every change.
  void forget_schema() override {}

 private:
  /// Does the work in the open transaction, or in a new one.
  void or_roll_back(const std::function<void(change_writer&)>& work) {
    try {
      if (!is_open_) begin();
      work(*writer_);
    } catch (...) {
      rollback();
      throw;
    }
  }

  void begin() {
    database_->begin(store::access::write);
    is_open_ = true;
    now_ = database_.require_seeded();
    if (writer_ && now_.edition == edition_) return;
    held_ = read_holdings(*database_);
    edition_ = now_.edition;
    writer_ = std::make_unique<change_writer>(database_, *primary_, held_, now_.counters);
  }

  replica_store database_;
  std::shared_ptr<const source> primary_;
  holdings held_;
  std::uint64_t edition_ = 0;  ///< Of `held_`.
  progress now_;               ///< Of the open transaction.
  bool is_open_ = false;
  std::unique_ptr<change_writer> writer_;
};

}  // namespace

std::unique_ptr<applier> open_applier(replica_store database, std::string_view primary_scheme) {
  return std::make_unique<mixed_applier>(std::move(database), primary_scheme);
}

}  // namespace hihooi::engines::portable
