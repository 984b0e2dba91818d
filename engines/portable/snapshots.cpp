#include <fmt/format.h>

#include "engines/portable/caretaker.hpp"
#include "engines/portable/changes/catch_up.hpp"
#include "engines/portable/registry.hpp"
#include "engines/portable/roles.hpp"
#include "engines/portable/seed.hpp"
#include "engines/row_digest.hpp"

namespace hihooi::engines::portable {
namespace {

/// It matches no table's rows.
table_digest digest_without_rows(const table& of) {
  std::vector<std::string> columns;
  columns.reserve(of.columns.size());
  for (const column& each : of.columns) columns.push_back(each.name + ' ' + each.declared);
  return {qualified(of.name), fmt::format("{}", fmt::join(columns, ", "))};
}

table_digest digest_of(const table& of, const std::function<std::unique_ptr<row_cursor>()>& scan) {
  table_digest digest = digest_without_rows(of);
  if (!of.obstacle.empty()) return digest;
  try {
    row_digest sum;
    const std::unique_ptr<row_cursor> rows = scan();
    for (row values; rows->next(values);) sum.add(values);
    digest.rows = sum.rows();
    digest.hash = sum.hash();
    return digest;
  } catch (const not_held&) {
    return digest;
  }
}

class primary_snapshot final : public table_snapshot {
 public:
  primary_snapshot(const config::database_url& url, std::stop_token stop)
      : source_(make_source(url.scheme)),
        state_(source_->open_snapshot(url, std::move(stop))),
        described_(state_->describe()) {
    refuse_namesakes(described_);
    for (table& each : described_.tables) {
      if (each.columns.empty() && each.obstacle.empty()) each.obstacle = "it has no columns";
    }
    seed_.add(state_->cluster_id());
    seed_.add(url.scheme);
    seed_.add(description());
  }

  source_position position() const override { return state_->position(); }

  std::vector<table_digest> digests() override {
    std::vector<table_digest> all;
    all.reserve(described_.tables.size());
    for (const table& each : described_.tables) {
      all.push_back(digest_of(each, [&] { return state_->scan(each); }));
    }
    return all;
  }

  std::string read_seed() override {
    while (!seed_.is_full() && !seed_.is_finished()) {
      if (next_table_ == described_.tables.size()) {
        seed_.finish();
      } else if (!add_item(described_.tables[next_table_])) {
        ++next_table_;
      }
    }
    return seed_.take();
  }

  std::string description() override {
    holdings held{described_};
    for (const table& each : described_.tables) {
      if (!each.obstacle.empty()) held.unfit.push_back(each.name);
    }
    held.memo = state_->memo();
    return encode(held);
  }

  std::string read_table(const std::string& name) override {
    for (const table& each : described_.tables) {
      if (qualified(each.name) == name) return next_item(each);
    }
    throw failure(fmt::format("the snapshot has no table {}", name));
  }

 private:
  /// False after the table's last.
  bool add_item(const table& of) {
    if (!of.obstacle.empty()) return false;
    const std::string item = next_item(of);
    seed_.add(item);
    return item.starts_with(rows_item);
  }

  std::string next_item(const table& of) {
    if (std::exchange(has_given_all_, false)) return {};
    std::string item{rows_item};
    bool has_more = true;
    try {
      if (!rows_) rows_ = state_->scan(of);
      for (row values; has_more && item.size() < seed_item_bytes;) {
        has_more = rows_->next(values);
        if (has_more) append_row(item, values);
      }
    } catch (const not_held& reason) {
      rows_.reset();
      return obstacle_item + std::string{reason.what()};
    }
    if (!has_more) rows_.reset();
    if (item.size() == 1) return {};
    has_given_all_ = !has_more;
    return item;
  }

  std::shared_ptr<const source> source_;
  std::unique_ptr<source_snapshot> state_;
  schema described_;
  seed_writer seed_{seed_engine_name};
  std::size_t next_table_ = 0;
  std::unique_ptr<row_cursor> rows_;
  bool has_given_all_ = false;  ///< Of a table's rows, so that the end of its run comes next.
};

class replica_snapshot final : public snapshot {
 public:
  explicit replica_snapshot(replica_store database) : database_(std::move(database)) {
    database_->begin(store::access::read);
    database_.require_seeded();
    held_ = read_holdings(*database_);
  }

  source_position position() const override { return {}; }

  std::vector<table_digest> digests() override {
    std::vector<table_digest> all;
    for (const table& each : held_.defined.tables) {
      try {
        all.push_back(digest_of(each, [&] { return database_->scan(each, {}); }));
      } catch (const unreachable&) {
        throw;
      } catch (const failure&) {
        // A table that was dropped or altered there is left out, and so counts as missing.
        database_.abandon();
        database_->begin(store::access::read);
      }
    }
    return all;
  }

  std::string read_seed() override { throw failure("only a primary gives a seed"); }

 private:
  replica_store database_;
  holdings held_;
};

}  // namespace

std::unique_ptr<snapshot> open_portable_snapshot(const config::database_url& primary,
                                                 std::stop_token stop) {
  return std::make_unique<primary_snapshot>(primary, std::move(stop));
}

std::unique_ptr<snapshot> open_replica_snapshot(replica_store database) {
  return std::make_unique<replica_snapshot>(std::move(database));
}

}  // namespace hihooi::engines::portable
