#include <fmt/format.h>

#include "engines/apply_order.hpp"
#include "engines/firebird/log/log_reader.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/partial.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/firebird/row_applier.hpp"
#include "engines/firebird/schema/migration.hpp"

namespace hihooi::engines::firebird {
namespace {

/// Firebird cannot change a table and its rows in one transaction. So a change of schema commits
/// on its way, and until the TSID follows, the replica counts as unfinished and answers no client.
class firebird_applier : public applier, public partial::divisible_applier {
 public:
  firebird_applier(database_url url, std::stop_token stop)
      : url_(std::move(url)),
        stop_(std::move(stop)),
        database_(std::make_unique<connection>(url_, stop_)) {}

  std::size_t max_parallel() const override { return 1; }

  void apply(std::span<const buffer::tstate_part> parts, bool /*alone*/) override {
    or_roll_back([&] {
      for (const buffer::tstate_part& part : parts) {
        // A change of schema would commit before `commit` could refuse it.
        if (part.id <= state_.position.applied)
          throw failure("another extractor has moved the replica on");
        for (const buffer::change& item : part.content.changes) {
          if (const auto* change = std::get_if<buffer::schema_change>(&item)) {
            change_schema(*change);
          } else {
            if (!rows_) rows_.emplace(read_held(*open_));
            rows_->apply(*open_, part.content, item);
          }
        }
      }
    });
  }

  void commit(tsid previous, const replica_position& position) override {
    or_roll_back([&] {
      check_follows(state_.position, previous, position);
      if (state_.serves_as != duty::replica) settle_revision(*open_);
      state_.serves_as = duty::replica;
      state_.position = position;
      write_state(*open_, state_);
      open_->commit();
      open_.reset();
    });
  }

  void rollback() override {
    forget_schema();
    open_.reset();
  }

  void forget_schema() override { rows_.reset(); }

  std::vector<partial::table_facts> tables() override {
    return table_facts_of(within(), read_held(within()).tables);
  }

  std::string note() override { return read_note(within()); }
  void set_note(const std::string& note) override { write_note(within(), note); }

 private:
  transaction& within() {
    if (!open_) begin(duty::replica);
    return *open_;
  }

  /// Does the work in the open transaction, or in a new one.
  void or_roll_back(const std::function<void()>& work) {
    try {
      if (!open_) begin(duty::replica);
      work();
    } catch (...) {
      rollback();
      throw;
    }
  }

  /// The state's lock keeps a claim or a promotion waiting until the transaction has ended.
  void begin(duty expected) {
    open_.emplace(*database_);
    state_ = lock_state(*open_);
    if (state_.serves_as != expected) throw failure("the replica is not seeded");
  }

  void change_schema(const buffer::schema_change& change) {
    if (change.kind != schema_change_kind) {
      throw failure(
          fmt::format("a Firebird replica cannot apply a change of the kind \"{}\"", change.kind));
    }
    schema published;
    migration_options options;
    for (const auto& [key, text] : change.context) {
      if (key == schema_key) published = decode_schema(text);
      if (key == copied_key) options.emptied.insert(text);
    }
    rows_.reset();
    const schema before = read_held(*open_);
    schema held;
    {
      const transaction keeps_seeding_out{*database_, {.reserved = {"HIHOOI$SCHEMA_LOCK"}}};
      raise_revision(*open_);
      state_.serves_as = duty::unfinished_replica;
      write_state(*open_, state_);
      open_->commit();
      held = migrate(*database_, before, published.as_on(presence::replica), options);
    }
    open_.reset();
    database_ = std::make_unique<connection>(url_, stop_);  // The old one remembers old columns.
    begin(duty::unfinished_replica);
    write_published(*open_, published);
    write_held(*open_, held);
  }

  database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> database_;
  std::optional<transaction> open_;
  own_state state_;
  std::optional<row_applier> rows_;
};

}  // namespace

std::unique_ptr<applier> open_applier(const database_url& url, std::stop_token stop) {
  return std::make_unique<firebird_applier>(url, std::move(stop));
}

}  // namespace hihooi::engines::firebird
