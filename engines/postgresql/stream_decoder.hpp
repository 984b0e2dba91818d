#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "buffer/logged_statement.hpp"
#include "engines/postgresql/ddl_log.hpp"
#include "engines/postgresql/pgoutput.hpp"
#include "engines/primary.hpp"

namespace hihooi::engines::postgresql {

using type_names = std::unordered_map<std::uint32_t, std::string>;

/// Assembles pgoutput's messages into transactions, cut into parts. It does no I/O.
class stream_decoder {
 public:
  stream_decoder(source_position start, type_names built_in_types, log_offset offset = {})
      : offset_(offset), position_(start), types_(std::move(built_in_types)) {}

  /// Throws failure if the message makes no sense at this point.
  void feed(pgoutput::message message);

  // For statement capture, which has these ready. The last two need an open transaction.
  void describe(std::uint32_t oid, const buffer::shared_layout& layout) { tables_[oid] = {layout}; }
  void add_statement(const buffer::logged_statement& statement);
  void add_entry(const log_entry& entry) { on_log_entry(entry); }

  bool has_output() const { return !output_.empty(); }
  std::vector<captured> take_output() { return std::exchange(output_, {}); }

  /// The transactions that have been found to change the schema since the last call.
  std::vector<std::uint32_t> take_schema_xids() { return std::exchange(schema_xids_, {}); }

 private:
  /// A table, and its index in the part with that serial number.
  struct known_table {
    buffer::shared_layout layout;
    std::uint64_t part = 0;
    std::uint32_t index = 0;
  };

  void on(const pgoutput::keepalive& alive);
  void on(const pgoutput::begin& begin);
  void on(const pgoutput::commit& commit);
  void on(const pgoutput::relation& relation);
  void on(const pgoutput::type_name& type);
  void on(pgoutput::row& row);
  void on(const pgoutput::truncation& truncation);
  void on(const pgoutput::note& note);
  void on(const pgoutput::origin&) {}

  void on_log_entry(const log_entry& entry);
  void start_copy(std::string_view description);
  void add_row(known_table& table, buffer::row_change row);
  known_table& table_with(std::uint32_t oid);
  std::uint32_t index_of(known_table& table);
  void make_room(std::size_t bytes);
  ddl_log& transaction();

  log_offset offset_;
  source_position position_;
  type_names types_;
  std::unordered_map<std::uint32_t, known_table> tables_;
  known_table surveys_{survey_table()};
  known_table statements_{buffer::statement_table()};
  known_table copied_;          ///< The table whose contents the log is giving.
  std::optional<ddl_log> ddl_;  ///< Present inside a transaction.
  /// The open transaction's, until it changes the schema.
  std::optional<std::uint32_t> unreported_xid_;
  std::vector<std::uint32_t> schema_xids_;
  captured part_;
  std::uint64_t part_serial_ = 1;
  std::size_t part_bytes_ = 0;
  std::vector<commit_token> tokens_;
  std::vector<captured> output_;
};

}  // namespace hihooi::engines::postgresql
