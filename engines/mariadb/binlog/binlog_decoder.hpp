#pragma once

#include "engines/mariadb/binlog/binlog.hpp"
#include "engines/mariadb/binlog/binlog_table.hpp"
#include "engines/mariadb/binlog/cascades.hpp"
#include "engines/mariadb/binlog/open_transaction.hpp"

namespace hihooi::engines::mariadb {

/// Turns a server's binlog into the transactions of one database.
class binlog_decoder {
 public:
  /// It asks `server` for what the binlog leaves out.
  binlog_decoder(connection& server, std::uint64_t shift);

  /// Returns the pieces that the event completes. `place` is its end.
  std::vector<weighed_piece> decode(const log_event& event, log_place place);

 private:
  struct known_table {
    std::string description;  ///< As logged, since the server uses a table's number again.
    logged_table table;
  };

  void on_table_map(event_reader in);
  void on_rows(event_reader in, buffer::row_operation operation, log_place place);
  void add_rows(event_reader in, const logged_table& table, buffer::row_operation operation,
                std::optional<log_place> cascades_at);
  void note_cascades(const buffer::table_layout& layout, const buffer::row_change& change,
                     log_place place);
  void add_note(const std::string& table, std::string_view note, std::string text = {});

  /// Returns whether it ends the transaction.
  bool on_statement(const log_event& event);

  connection& server_;
  std::uint64_t shift_;
  collation_map collations_;
  std::map<std::uint64_t, known_table> tables_;
  std::vector<buffer::shared_layout> locked_;  ///< What the current statement may write.
  std::optional<cascade_map> cascades_;
  log_place cascades_read_at_;
  open_transaction transaction_;
  bool is_open_ = false;
  bool is_one_statement_ = false;
};

}  // namespace hihooi::engines::mariadb
