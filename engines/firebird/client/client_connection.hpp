#pragma once

#include "engines/firebird/client/client_sql.hpp"
#include "engines/firebird/client/idle_list.hpp"
#include "engines/firebird/connection.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::firebird {

/// A statement that has begun, with the transaction that it has to itself, if it has one.
struct running_statement {
  std::unique_ptr<transaction> snapshot;
  std::unique_ptr<statement> prepared;
  std::optional<row> first_row;
};

/// One client's connection.
///
/// No statement stays prepared between transactions, since that would keep others from dropping its
/// tables and indexes. Firebird's READ COMMITTED can see half of another transaction, so until a
/// transaction writes, each of its reads has a snapshot of its own.
class client_connection : public wire::query_connection {
 public:
  /// `own_url` has hihooi's login, which DDL needs besides the client's.
  client_connection(const config::database_url& url, config::database_url own_url, bool is_replica,
                    const wire::interruption& stop);

  std::size_t statement_length(std::string_view sql) const override;
  bool claims(std::string_view sql) const override { return is_firebird_setting(sql); }
  std::unique_ptr<wire::prepared_query> prepare(std::string_view sql) override;
  std::optional<std::uint32_t> backend_id() const override { return backend_id_; }
  std::string login_rights() const override { return is_administrator_ ? "all" : ""; }

  void set_modes(const wire::transaction_modes& modes) override { modes_ = modes; }
  void hold_snapshot() override;
  void lock_for_writing() override {}
  void savepoint() override;
  void release(std::size_t depth) override;
  void rollback_to(std::size_t depth) override;
  void commit() override;
  void rollback() override;
  bool mark_commit(commit_token token) override;

  std::optional<incarnation> find_incarnation() override;
  bool has_temporary_objects() override { return false; }
  bool holds_state() override { return has_set_state_ || code_sets_state_; }
  void forget_sequence_values() override {}
  void discard_state() override;

  // For `client_query`.

  /// Runs `work`, which can be cancelled, and turns Firebird's errors into the client's.
  void guarded(const std::function<void()>& work);

  // These two are called under `guarded`.

  /// The statement lasts until the next one, or the transaction's end, so that its first run need
  /// not compile it again.
  const statement& compile(const client_sql& sql);
  running_statement start(const client_sql& sql, bool only_reads, const row& parameters);

  /// Commits the open transaction, and then the definition.
  void define(const client_sql& sql);

 private:
  void connect();
  void let_go();
  void learn_code();
  void end_transaction();
  void set_variable(const char* name, std::int64_t number);
  void renew_attachment();
  transaction& open();
  std::optional<std::chrono::seconds> patience() const;
  std::optional<std::chrono::seconds> row_patience() const;
  running_statement start_in(transaction& within, const client_sql& sql, const row& parameters);
  running_statement start_writing(const client_sql& sql, const row& parameters);
  void require_settled(transaction& within) const;
  void catch_up_with_schema(bool writes);
  void in_savepoint(const char* verb, std::size_t depth);
  bool mark(const buffer::value& token);

  config::database_url url_;
  config::database_url own_url_;
  bool is_replica_;
  bool is_mixed_ = false;  ///< It holds another engine's tables, and none of our own objects.
  bool is_administrator_ = false;  ///< It has every right, whatever is granted.
  const wire::interruption& stop_;
  std::unique_ptr<connection> database_;
  std::uint32_t backend_id_ = 0;
  std::unique_ptr<transaction> idle_;     ///< For what is done outside the client's transaction.
  std::optional<std::int64_t> revision_;  ///< Of the schema, when we last caught up with it.
  bool has_set_state_ = false;
  bool code_sets_state_ = false;    ///< The database has code or tables that may do so unseen.
  std::set<std::string> routines_;  ///< All, if any has effects outside its transaction.
  std::unique_ptr<statement> compiled_;
  std::string compiled_text_;

  wire::transaction_modes modes_;
  std::unique_ptr<transaction> open_;
  std::size_t savepoints_ = 0;
  bool is_renewed_ = false;
  bool owes_generators_ = false;  ///< It has used one, and logged nothing since.

  idle_entry idleness_{[this] { let_go(); }};
};

}  // namespace hihooi::engines::firebird
