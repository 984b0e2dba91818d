#include "engines/portable/seed.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "buffer/bytes.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::value_kind;

class seed_loader {
 public:
  seed_loader(replica_store& database, seed_reader& seed, const seed_listener& report)
      : database_(database), seed_(seed), report_(report) {}

  // The holdings always name every table that may exist, so that the next seeding can drop it.
  std::uint64_t load(const std::string& cluster_id) {
    now_ = {.cluster_id = cluster_id, .source = seed_.item()};
    held_ = decode_holdings(seed_.item());
    announce("creating the tables");
    database_->create_notes();
    holdings former;
    database_.in_transaction(store::access::write, [&] {
      former = read_holdings(*database_);
      write_holdings(*database_, former, now_);
    });
    for (const table& each : former.defined.tables) database_->drop(each.name);
    save_holdings();
    for (table& each : held_.defined.tables) {
      if (each.obstacle.empty()) load_table(each);
    }
    seed_.finish();
    save_holdings();
    return now_.edition;
  }

 private:
  void load_table(table& into) {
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
      done_.bytes_done += item.size();
      report_(done_);
    }
    if (!into.obstacle.empty()) return database_->drop(into.name);
    announce("indexing " + qualified(into.name));
    std::ranges::move(database_->add_indexes(into), std::back_inserter(held_.unmade));
  }

  static void unless_given_up(table& target, const std::function<void()>& work) {
    try {
      if (target.obstacle.empty()) work();
    } catch (const not_held& reason) {
      target.obstacle = reason.what();
    }
  }

  void save_holdings() {
    write([&] { write_holdings(*database_, held_, now_); });
  }

  void write(const std::function<void()>& work) {
    database_.in_transaction(store::access::write, [&] {
      require_edition(database_, now_.edition);
      work();
    });
  }

  void announce(std::string step) {
    done_.step = std::move(step);
    report_(done_);
  }

  replica_store& database_;
  seed_reader& seed_;
  const seed_listener& report_;
  progress now_;
  holdings held_;
  seed_progress done_;
};

}  // namespace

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
    const auto [first, is_new] = seen.try_emplace(wire::lower_case(qualified(each.name)), &each);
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

std::uint64_t load_seed(replica_store& database, const std::string& cluster_id, seed_reader& seed,
                        const seed_listener& report) {
  return seed_loader{database, seed, report}.load(cluster_id);
}

}  // namespace hihooi::engines::portable
