#pragma once

#include "engines/mariadb/client/client_statement.hpp"
#include "engines/mariadb/client/fixed_rights.hpp"
#include "engines/mariadb/connection.hpp"
#include "engines/wire/server.hpp"

namespace hihooi::engines::mariadb {

/// A connection under a client's own account. The server's `autocommit` is off.
class client_connection final : public wire::query_connection {
 public:
  /// Throws sql_error if the server refuses the login or cannot be reached.
  static std::unique_ptr<client_connection> open(const config::database_url& own_url,
                                                 const wire::login& client, bool is_replica,
                                                 const wire::interruption& stop);
  client_connection(config::database_url url, const config::database_url& own_url, bool is_replica,
                    const wire::interruption& stop);

  std::optional<std::uint32_t> backend_id() const override { return backend_id_; }
  std::string login_rights() const override { return rights_.text(); }
  std::size_t statement_length(std::string_view sql) const override;
  bool claims(std::string_view sql) const override { return is_engines_own(sql); }
  std::unique_ptr<wire::prepared_query> prepare(std::string_view sql) override;

  void set_modes(const wire::transaction_modes& modes) override { wanted_modes_ = modes; }
  void hold_snapshot() override { begin(true); }
  void lock_for_writing() override {}
  void savepoint() override;
  void release(std::size_t depth) override;
  void rollback_to(std::size_t depth) override;
  void commit() override { end("COMMIT"); }
  void rollback() override { end("ROLLBACK"); }
  bool mark_commit(commit_token token) override;

  std::optional<incarnation> find_incarnation() override;
  /// The server does not say which kind of state it has, and some kinds change what reads give.
  bool has_temporary_objects() override { return holds_state(); }
  bool holds_state() override;
  void forget_sequence_values() override;
  void discard_state() override;

  // For its queries.

  connection& server() { return server_; }

  /// Does work that may block, and that a cancel request or a timeout ends. It turns the server's
  /// errors into the client's, and hangs up on the client if the connection is lost.
  void call(const std::function<void()>& work);

  void before_statement(const statement_nature& nature);

  /// Takes in what the server has told of the session with a result that has no rows.
  void note_reports();

  bool has_plain_strings() const;

  /// From any thread. It does not throw.
  void kill_query() const;

 private:
  struct session_counters {
    std::uint64_t row_changes = 0;
    std::uint64_t sets = 0;
    std::uint64_t temporary_tables = 0;
  };

  void set_up();
  void begin(bool with_snapshot);
  void end(std::string_view statement);
  void update_settings();
  std::int64_t lock_wait_s() const;
  void run_own(std::string_view sql);
  void set(std::string_view sql);
  void read_counters();
  bool takes_writes();

  config::database_url url_;
  bool is_replica_;
  const wire::interruption& stop_;
  connection server_;
  unsigned long thread_id_;
  std::uint32_t backend_id_ = 0;
  fixed_rights rights_;

  wire::transaction_modes wanted_modes_;
  std::optional<wire::transaction_modes> modes_;  ///< As the server has them.
  std::int64_t lock_wait_s_ = 0;                  ///< Likewise.
  bool is_closed_ = false;                        ///< As a primary that has stepped down.
  bool are_settings_changed_ = false;
  session_counters counters_;  ///< As last read, and with our own SETs since.
  bool are_counters_read_ = false;
  bool has_state_ = false;
  bool has_changed_role_ = false;
  bool has_served_ = false;  ///< It has run a statement since it last changed clients.

  bool has_begun_ = false;
  bool is_read_only_ = false;
  bool has_written_ = false;
  std::size_t savepoints_ = 0;
};

}  // namespace hihooi::engines::mariadb
