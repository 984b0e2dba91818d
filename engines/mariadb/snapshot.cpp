#include <fmt/format.h>

#include "engines/mariadb/accounts.hpp"
#include "engines/mariadb/binlog.hpp"
#include "engines/mariadb/definitions.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/mariadb/table_scan.hpp"
#include "engines/row_digest.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr int max_attempts = 20;

/// The GTID event of a schema change that has no rows does not say BEGIN.
bool logs_definition(const fields& event) {
  const std::string& type = event.at(2);
  const std::string& text = event.at(5);
  if (type == "Gtid") return text.starts_with("GTID");
  return type == "Rotate" ||
         (type == "Query" && (text.starts_with("use ") || text.starts_with("CREATE ")));
}

/// InnoDB's snapshot covers rows alone. So it also locks each table against schema changes, and
/// starts anew if one came between the snapshot and those locks.
class consistent_snapshot final : public snapshot {
 public:
  consistent_snapshot(const database_url& url, bool is_primary, const std::stop_token& stop)
      : server_(url, stop) {
    server_.run("SET tx_isolation = 'REPEATABLE-READ', character_set_results = binary");
    own_connection lookups{url, stop};
    for (int attempt = 1; !try_to_begin(lookups, is_primary); ++attempt) {
      if (attempt == max_attempts) {
        throw failure(fmt::format("the schema of {} keeps changing", server_.place()), {},
                      "Try again when the schema changes have ended.");
      }
    }
    next_table_ = shapes_.begin();
  }

  /// Or else the rest of a table would be read first.
  ~consistent_snapshot() override {
    if (scan_) server_.interrupt();
  }

  consistent_snapshot(const consistent_snapshot&) = delete;
  consistent_snapshot& operator=(const consistent_snapshot&) = delete;

  source_position position() const override { return position_; }

  std::vector<table_digest> digests() override {
    std::vector<table_digest> result;
    for (const auto& [name, shape] : shapes_) {
      if (!shape.is_held_table()) continue;
      table_scan scan{server_, shape};
      row_digest sum;
      for (std::vector<buffer::value> row; scan.next(row);) sum.add(row);
      std::vector<std::string> columns;
      for (const buffer::column_layout& column : scan.layout()->columns)
        columns.push_back(column.name + ' ' + column.type);
      result.push_back({fmt::format("{}.{}", server_.database(), name),
                        fmt::to_string(fmt::join(columns, ", ")), sum.rows(), sum.hash()});
    }
    return result;
  }

  std::string read_seed() override {
    while (!seed_.is_finished() && !seed_.is_full()) add_to_seed();
    return seed_.take();
  }

 private:
  bool try_to_begin(own_connection& lookups, bool is_primary) {
    server_.run("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY");
    if (!is_primary) {
      lock_tables(lookups);
      return true;
    }
    const std::vector<fields> place = server_.run("SHOW STATUS LIKE 'binlog_snapshot_%'");
    const std::string& file = place.at(0).at(1);
    const std::string& offset = place.at(1).at(1);
    try {
      lock_tables(lookups);
      definitions definitions = load_definitions(lookups, shapes_);
      definitions.after_rows.push_back(read_accounts(lookups));
      if (has_schema_changed(lookups, file, offset)) return false;
      const server_state state = read_primary_state(server_);
      position_ = log_place::in_file(file, offset).position(state.shift);
      begin_seed(state.cluster_id, std::move(definitions), decisive_settings(lookups));
      return true;
    } catch (const server_error&) {
      if (has_schema_changed(lookups, file, offset)) return false;
      throw;
    }
  }

  void lock_tables(connection& lookups) {
    shapes_ = load_shapes(lookups);
    for (const auto& [name, shape] : shapes_) {
      if (shape.what == table_shape::kind::view || !shape.unheld.empty()) continue;
      server_.run(fmt::format("SELECT 1 FROM {}.{} LIMIT 0", quote_name(server_.database()),
                              quote_name(name)));
    }
  }

  static bool has_schema_changed(connection& lookups, const std::string& file,
                                 const std::string& offset) {
    return std::ranges::any_of(
        lookups.run(fmt::format("SHOW BINLOG EVENTS IN {} FROM {}", quote_text(file), offset)),
        logs_definition);
  }

  void begin_seed(const std::string& cluster_id, definitions found,
                  const std::vector<std::string>& settings) {
    std::uint64_t bytes = 0;
    for (const auto& [name, shape] : shapes_)
      bytes += shape.is_held_table() ? shape.estimated_bytes : 0;
    for (const std::string& item : {cluster_id, server_.database(), found.database})
      seed_.add(item);
    seed_.add_list(settings);
    seed_.add(std::to_string(bytes));
    for (buffer::schema_change& change : found.before_rows)
      add_part({.changes = {std::move(change)}});
    after_rows_ = std::move(found.after_rows);
  }

  void add_to_seed() {
    if (scan_) return add_rows();
    if (next_table_ != shapes_.end()) {
      const table_shape& table = next_table_++->second;
      if (table.what != table_shape::kind::view && table.unheld.empty())
        scan_.emplace(server_, table);
      return;
    }
    for (buffer::schema_change& change : after_rows_) add_part({.changes = {std::move(change)}});
    seed_.add({});
    seed_.finish();
  }

  void add_rows() {
    buffer::change_list rows{.tables = {scan_->layout()}};
    for (std::size_t bytes = 0; bytes < seed_item_bytes;) {
      buffer::row_change row;
      if (!scan_->next(row.after)) {
        scan_.reset();
        break;
      }
      for (const buffer::value& item : row.after) bytes += sizeof item + item.bytes.size();
      rows.changes.emplace_back(std::move(row));
    }
    add_part(std::move(rows));
  }

  void add_part(buffer::change_list content) {
    seed_.add(buffer::encode({.id = tsid{1}, .content = std::move(content)}).bytes);
  }

  own_connection server_;
  table_shapes shapes_;
  source_position position_{};
  seed_writer seed_{seed_engine_name};
  std::vector<buffer::schema_change> after_rows_;
  table_shapes::const_iterator next_table_;
  std::optional<table_scan> scan_;
};

}  // namespace

std::unique_ptr<snapshot> open_snapshot(const database_url& url, bool is_primary,
                                        const std::stop_token& stop) {
  return std::make_unique<consistent_snapshot>(url, is_primary, stop);
}

}  // namespace hihooi::engines::mariadb
