#include "engines/partial/applier.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "engines/partial/access.hpp"
#include "engines/partial/sieve.hpp"

namespace hihooi::engines::partial {
namespace {

using buffer::tstate_part;

tstate_part without_changes(const tstate_part& part) {
  return {part.id,
          part.index,
          part.last,
          part.leader,
          part.position,
          part.commit_time_us,
          {part.content.tables}};
}

/// What the replica holds under one schema.
struct stock {
  stock(note stored, std::vector<table_facts> present)
      : kept(std::move(stored)), tables(std::move(present)), rows(kept.held, tables) {}

  gaps missing() const {
    gaps found;
    for (const table_facts& table : tables) {
      const routing::held_table* held = kept.held.find(id_of(table));
      if (held == nullptr) found.absent.push_back(table.name);
      if (held != nullptr && !held->rows.takes_all()) found.filtered.push_back(table.name);
    }
    return found;
  }

  note kept;
  std::vector<table_facts> tables;
  sieve rows;
};

class sifting_applier final : public applier {
 public:
  explicit sifting_applier(std::unique_ptr<applier> whole)
      : whole_(std::move(whole)), database_(as<divisible_applier>(*whole_)) {}

  std::size_t max_parallel() const override { return whole_->max_parallel(); }

  void apply(std::span<const tstate_part> parts, bool alone) override {
    try {
      if (!stock_) load_stock();
      stock_->rows.forget_layouts();
      std::vector<tstate_part> sifted;
      for (const tstate_part& part : parts) sift(part, alone, sifted);
      flush(sifted, alone);
    } catch (const unreachable&) {
      throw;
    } catch (...) {
      rollback();
      throw;
    }
  }

  void commit(tsid previous, const replica_position& position) override {
    try {
      whole_->commit(previous, disguised(position));
    } catch (...) {
      stock_.reset();
      throw;
    }
  }

  void rollback() override {
    stock_.reset();
    prefaces_.clear();
    whole_->rollback();
  }

  void forget_schema() override {
    stock_.reset();
    whole_->forget_schema();
  }

 private:
  void load_stock() {
    note stored = decode_note(database_.note());
    if (stored.choice.empty()) throw failure("the replica has lost the note of what it holds");
    stock_.emplace(std::move(stored), database_.tables());
  }

  /// A part of which nothing is left costs the database nothing.
  void sift(const tstate_part& part, bool alone, std::vector<tstate_part>& sifted) {
    bool is_begun = false;
    const auto keep = [&](buffer::change change) {
      if (!std::exchange(is_begun, true)) sifted.push_back(without_changes(part));
      sifted.back().content.changes.push_back(std::move(change));
    };
    for (const buffer::change& change : part.content.changes) {
      if (const auto* row = std::get_if<buffer::row_change>(&change)) {
        const buffer::table_layout& layout = part.content.tables.at(row->table);
        if (database_.is_preface(layout)) {
          if (!stock_->rows.is_absent(layout)) hold_back(part, change);
          continue;
        }
        auto left = stock_->rows.sift(layout, *row);
        if (left && !prefaces_.empty()) {
          std::ranges::move(prefaces_, std::back_inserter(sifted));
          is_begun = false;
        }
        prefaces_.clear();
        if (left) keep(std::move(*left));
        continue;
      }
      keep(change);
      if (!std::holds_alternative<buffer::schema_change>(change)) continue;
      database_.expect_gaps(stock_->missing());
      flush(sifted, alone);
      is_begun = false;
      follow_schema();
    }
  }

  void hold_back(const tstate_part& part, const buffer::change& preface) {
    prefaces_.emplace_back(without_changes(part)).content.changes.push_back(preface);
  }

  void flush(std::vector<tstate_part>& sifted, bool alone) {
    if (!sifted.empty()) whole_->apply(sifted, alone);
    sifted.clear();
  }

  void follow_schema() {
    std::vector<table_facts> tables = database_.tables();
    const note& kept = stock_->kept;
    note next{kept.choice,
              follow(config::parse_table_rules(kept.choice), kept.held, stock_->tables, tables)};
    if (next != kept) database_.set_note(encode(next));
    stock_.emplace(std::move(next), std::move(tables));
  }

  std::unique_ptr<applier> whole_;
  divisible_applier& database_;
  std::optional<stock> stock_;
  std::vector<tstate_part> prefaces_;  ///< They stand or fall with the next change of a row.
};

}  // namespace

std::unique_ptr<applier> make_applier(std::unique_ptr<applier> whole) {
  return std::make_unique<sifting_applier>(std::move(whole));
}

}  // namespace hihooi::engines::partial
