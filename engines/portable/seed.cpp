#include "engines/portable/seed.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "buffer/bytes.hpp"
#include "config/letter_case.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::value_kind;

void unless_given_up(table& target, const std::function<void()>& work) {
  try {
    if (target.obstacle.empty()) work();
  } catch (const not_held& reason) {
    target.obstacle = reason.what();
  }
}

}  // namespace

void table_loader::load(table& into, holdings& held) {
  announce("copying " + qualified(into.name));
  unless_given_up(into, [&] { database_->create(into); });
  for (std::string item = seed_.item(); !item.empty(); item = seed_.item()) {
    const std::string_view rest = std::string_view{item}.substr(1);
    if (item.front() == obstacle_item) {
      into.obstacle = rest;
      break;
    }
    if (item.front() != rows_item) throw damaged_seed("the seed has an unknown item");
    unless_given_up(into, [&] {
      write([&] { database_->insert(into, decode_rows(rest, into.columns.size())); });
    });
    advance(item.size());
  }
  into.obstacle.empty() ? add_indexes(into, held) : database_->drop(into.name);
}

void table_loader::add_indexes(const table& on, holdings& held) {
  announce("indexing " + qualified(on.name));
  for (std::string& words : database_->add_indexes(on)) {
    held.unmade.push_back({std::move(words), on.name});
  }
}

void table_loader::write(const std::function<void()>& work) {
  database_.in_transaction(store::access::write, [&] {
    require_edition(database_, now_.edition);
    work();
  });
}

void table_loader::save(const holdings& held) {
  write([&] { write_holdings(*database_, held, now_); });
}

void table_loader::announce(std::string step) {
  done_.step = std::move(step);
  report_(done_);
}

void table_loader::advance(std::size_t bytes) {
  done_.bytes_done += bytes;
  report_(done_);
}

void append_row(std::string& item, const row& values) {
  for (const buffer::value& each : values) {
    const bool is_null = each.kind == value_kind::null;
    item += static_cast<char>(is_null ? 0 : 1);
    if (!is_null) buffer::put_text(item, each.bytes);
  }
}

std::vector<row> decode_rows(std::string_view bytes, std::size_t columns) {
  buffer::byte_reader in{bytes, "the seed"};
  in.require(columns > 0 || bytes.empty(), "It has values of no column.");
  std::vector<row> rows;
  while (!in.rest().empty()) {
    for (buffer::value& each : rows.emplace_back(columns)) {
      if (in.flag()) each = {value_kind::text, std::string{in.text()}};
    }
  }
  return rows;
}

void refuse_namesakes(schema& described) {
  std::map<std::string, table*> seen;
  for (table& each : described.tables) {
    const auto [first, is_new] = seen.try_emplace(config::lower_case(qualified(each.name)), &each);
    if (is_new) continue;
    each.obstacle = first->second->obstacle =
        "another table has the same name, but for its case or where its schema's ends";
  }
}

progress require_edition(replica_store& database, std::uint64_t edition) {
  const std::optional<progress> found = read_progress(*database);
  if (found && found->edition == edition) return *found;
  throw failure(fmt::format("another seeding of {} has begun", database.name()));
}

// The holdings always name every table that may exist, so that the next seeding can drop it.
std::uint64_t load_seed(replica_store& database, const std::string& cluster_id, seed_reader& seed,
                        const seed_listener& report) {
  progress now{.cluster_id = cluster_id, .source = seed.item()};
  holdings held = decode_holdings(seed.item());
  table_loader loader{database, seed, report, now};
  loader.announce("creating the tables");
  database->create_notes();
  holdings former;
  database.in_transaction(store::access::write, [&] {
    former = read_holdings(*database);
    write_holdings(*database, former, now);
  });
  for (const table& each : former.defined.tables) database->drop(each.name);
  loader.save(held);
  for (table& each : held.defined.tables) {
    if (each.obstacle.empty()) loader.load(each, held);
  }
  seed.finish();
  loader.save(held);
  return now.edition;
}

}  // namespace hihooi::engines::portable
