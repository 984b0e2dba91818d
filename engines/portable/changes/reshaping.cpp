#include "engines/portable/changes/reshaping.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <set>

#include "buffer/encoding.hpp"
#include "engines/portable/change_writer.hpp"
#include "engines/portable/changes/column_steps.hpp"
#include "engines/portable/changes/log_rewriter.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::engines::portable {
namespace {

void mark(holdings& held, const table_name& name, std::string_view obstacle) {
  table* known = held.find(name);
  if (known == nullptr) known = &held.defined.tables.emplace_back(table{.name = name});
  known->obstacle = obstacle;
}

}  // namespace

void reshaping::redefine(seed_reader& seed, const seed_listener& report) {
  begin(tsid{seed.number()});
  later_ = decode_holdings(seed.item());
  planner survey{*primary_, former_};
  buffer::part_decoder decoder;
  for (std::string part = seed.item(); !part.empty(); part = seed.item()) {
    survey.read(decoder.decode(part).content);
  }
  seed.finish();
  plans_ = survey.plans_for(later_.defined);

  table_loader loader{database_, seed, report, now_};
  loader.announce("changing the tables");
  put_in_doubt();
  loader.save(interim_);
  change_tables(loader);
  clear_way_for_rows(loader);
}

// In one transaction, so that no applier and no earlier attempt can write after it has looked.
void reshaping::begin(tsid applied) {
  database_.in_transaction(store::access::write, [&] {
    now_ = read_progress(*database_).value_or(progress{});
    if (now_.position) now_.resumes_from = std::exchange(now_.position, std::nullopt);
    if (!now_.resumes_from || now_.resumes_from->applied != applied || now_.is_promoted) {
      throw failure(fmt::format("{} is no longer at TSID {}", database_.name(), number(applied)));
    }
    now_.claimed_by.reset();
    former_ = read_holdings(*database_);
    write_holdings(*database_, former_, now_);
  });
  primary_ = make_source(now_.source);
}

// A name comes after the one that its table has before it. So whoever drops them in this order
// also finds a table that an interrupted statement is still renaming.
void reshaping::put_in_doubt() {
  std::set<const table*> untouched;
  changes_.resize(plans_.size());
  passing_names_.resize(plans_.size());
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    const table_plan& plan = plans_[i];
    if (plan.keeps_rows()) changes_[i] = change_for(*primary_, plan, later_.defined.tables[i]);
    if (!changes_[i]) untouched.insert(plan.former);
  }
  interim_ = former_;
  for (const table& each : former_.defined.tables) {
    if (!untouched.contains(&each)) mark(interim_, each.name, being_changed);
  }
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    const table_name& name = later_.defined.tables[i].name;
    if (!plans_[i].keeps_rows() || plans_[i].former->name == name) continue;
    passing_names_[i] = {.name = passing_name()};
    mark(interim_, passing_names_[i], being_changed);
    mark(interim_, name, being_changed);
  }
}

void reshaping::change_tables(table_loader& loader) {
  std::set<const table*> kept;
  for (const table_plan& plan : plans_) {
    if (plan.keeps_rows()) kept.insert(plan.former);
  }
  for (const table& each : former_.defined.tables) {
    if (!kept.contains(&each)) database_->drop(each.name);
  }
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    const std::optional<table_change>& change = changes_[i];
    if (!change) continue;
    loader.announce("changing " + qualified(change->from.name));
    in_place(i, change->from.name, [&] {
      database_->alter(*change);
      if (passing_names_[i].name.empty()) return;
      database_->rename(change->to, passing_names_[i]);
    });
  }
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    if (passing_names_[i].name.empty() || !plans_[i].keeps_rows()) continue;
    table passing = later_.defined.tables[i];
    const table_name name = std::exchange(passing.name, passing_names_[i]);
    in_place(i, passing.name, [&] { database_->rename(passing, name); });
  }
  database_.close();  // A connection may remember the old columns.
}

void reshaping::in_place(std::size_t place, const table_name& name,
                         const std::function<void()>& work) {
  try {
    work();
  } catch (const not_held& reason) {
    spdlog::info("{} cannot change the table {} in place: {}", database_.name(),
                 qualified(later_.defined.tables[place].name), reason.what());
    plans_[place] = {};
    database_->drop(name);
  }
}

bool reshaping::is_filled(std::size_t place) const {
  return plans_[place].former == nullptr && later_.defined.tables[place].obstacle.empty();
}

void reshaping::clear_way_for_rows(table_loader& loader) {
  fill_where_cascades_are_lost(later_.defined, plans_);
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    if (is_filled(i)) mark(interim_, later_.defined.tables[i].name, awaits_rows);
  }
  loader.save(interim_);
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    if (is_filled(i)) database_->drop(later_.defined.tables[i].name);
  }
}

void reshaping::fill(seed_reader& seed, const seed_listener& report) {
  const replica_position position{history_id{seed.number()}, epoch{seed.number()},
                                  tsid{seed.number()}};
  table_loader loader{database_, seed, report, now_};
  std::map<std::string, table*> awaited;
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    table& each = later_.defined.tables[i];
    if (is_filled(i)) awaited[qualified(each.name)] = &each;
  }
  for (std::string name = seed.item(); !name.empty(); name = seed.item()) {
    const auto found = awaited.extract(name);
    if (found.empty()) throw damaged_seed("the seed has a table that was not asked for");
    loader.load(*found.mapped(), later_);
  }
  if (!awaited.empty()) throw damaged_seed("the seed lacks a table");
  complete_kept_tables(loader);
  replay(seed, loader, position);
}

void reshaping::complete_kept_tables(table_loader& loader) {
  // Notes of the first format do not say whose part is unmade.
  const bool lacks_owners =
      std::ranges::count(former_.unmade, table_name{}, &unmade_part::owner) > 0;
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    table& each = later_.defined.tables[i];
    if (plans_[i].former == nullptr) continue;
    each.obstacle = plans_[i].former->obstacle;
    if (!each.obstacle.empty()) continue;
    if (changes_[i] || lacks_owners) {
      loader.add_indexes(each, later_);
    } else {
      std::ranges::copy_if(former_.unmade, std::back_inserter(later_.unmade),
                           [&](const unmade_part& part) { return part.owner == each.name; });
    }
  }
}

void reshaping::replay(seed_reader& seed, table_loader& loader, const replica_position& position) {
  loader.announce("applying the commits since the change");
  // The tables that were filled have the effects of all cascades already.
  holdings behind;
  for (std::size_t i = 0; i < plans_.size(); ++i) {
    if (plans_[i].former == nullptr) continue;
    table& each = behind.defined.tables.emplace_back(later_.defined.tables[i]);
    // A key that is newer than a cascade from its parent must not take part in it.
    if (!plans_[i].may_have_had_cascades) each.foreign_keys.clear();
  }
  log_rewriter rewriter{*primary_, former_, later_.defined, plans_};
  now_.counters.clear();  // The later description has their values.
  std::vector<counter_mark> counted_again;
  change_writer writer{database_, *primary_, behind, counted_again};
  loader.write([&] {
    buffer::part_decoder decoder;
    std::size_t bytes = 0;
    for (std::string part = seed.item(); !part.empty(); part = seed.item()) {
      writer.write(rewriter.rewrite(decoder.decode(part).content));
      bytes += part.size();
      if (bytes < seed_item_bytes) continue;
      writer.flush();
      loader.advance(std::exchange(bytes, 0));
    }
    seed.finish();
    writer.flush();
    for (const table& each : behind.defined.tables) {
      later_.find(each.name)->obstacle = each.obstacle;
    }
    now_.position = position;
    now_.resumes_from.reset();
    write_holdings(*database_, later_, now_);
  });
  writer.after_commit();
}

}  // namespace hihooi::engines::portable
