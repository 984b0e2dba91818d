#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "buffer/tstate.hpp"
#include "engines/wire/messages.hpp"

// What an engine that does not speak the protocol gives to the wire server.
namespace hihooi::wire {

/// An error for the client. It fails the open transaction, and the connection goes on.
class sql_error : public std::runtime_error {
 public:
  sql_error(std::string code, const std::string& message, std::string hint = {})
      : std::runtime_error(message), code_(std::move(code)), hint_(std::move(hint)) {}

  report as_report() const { return {.code = code_, .message = what(), .hint = hint_}; }

 private:
  std::string code_;
  std::string hint_;
};

/// Says when a statement must give up. Only `cancel` is for other threads.
class interruption {
 public:
  using clock = std::chrono::steady_clock;

  void cancel() { cancelled_ = true; }

  /// Begins a statement. A timeout of zero is none.
  void arm(std::chrono::milliseconds timeout, std::chrono::milliseconds lock_timeout) {
    deadline_ = timeout.count() == 0 ? clock::time_point::max() : clock::now() + timeout;
    lock_timeout_ = lock_timeout;
  }

  /// Forgets a request that came while nothing ran.
  void clear() { cancelled_ = false; }

  bool is_due() const { return cancelled_ || clock::now() >= deadline_; }
  std::chrono::milliseconds lock_timeout() const { return lock_timeout_; }

  sql_error error() const {
    return {"57014", cancelled_ ? "canceling statement due to user request"
                                : "canceling statement due to statement timeout"};
  }

 private:
  std::atomic<bool> cancelled_ = false;
  clock::time_point deadline_ = clock::time_point::max();
  std::chrono::milliseconds lock_timeout_{};
};

using row = std::vector<buffer::value>;

/// A value of each is of the kind that its group names.
enum class sql_type {
  unknown,
  // `integer`. A boolean is 0 or 1.
  boolean,
  int2,
  int4,
  integer,
  // `real`. A numeric may be an `integer` too, and keeps all its digits.
  float4,
  real,
  numeric,
  // `text`
  text,
  varchar,
  character,
  json,
  uuid,
  date,         ///< 2024-02-29
  time,         ///< 23:59:58, with up to six digits of a fraction.
  timestamp,    ///< A date, a space and a time.
  timestamptz,  ///< The same, in UTC and with no zone.
  // `blob`
  blob,
};

struct result_column {
  std::string name;
  sql_type type = sql_type::unknown;  ///< As declared. The values need not agree.
};

/// A statement that is running. A connection has one at a time.
class row_source {
 public:
  virtual ~row_source() = default;

  virtual const std::vector<result_column>& columns() const = 0;

  /// False once the statement has finished, after which it is not called again.
  virtual bool next(row& values) = 0;

  /// How many rows the finished statement inserted, updated or deleted.
  virtual std::uint64_t changed_rows() const = 0;
};

class prepared_query {
 public:
  virtual ~prepared_query() = default;

  /// Asked only in the extended protocol, after `settle_parameters`.
  virtual std::vector<result_column> columns() const = 0;
  virtual std::size_t parameter_count() const = 0;

  /// Is told the types that the client gave for $1, $2 and so on, and may replace the unknown ones.
  virtual void settle_parameters(std::vector<sql_type>& /*types*/) {}

  /// Whether it may give rows though it has no `columns`, as a procedure does.
  virtual bool hides_columns() const { return false; }

  /// How its command tag names it, if `verb_of` would be wrong.
  virtual std::string verb() const { return {}; }

  virtual bool writes() const = 0;

  /// Like VACUUM, it commits by itself and cannot be part of a transaction.
  virtual bool runs_alone() const = 0;

  /// It commits the open transaction and itself. The block goes on, without its savepoints.
  virtual bool commits_implicitly() const { return false; }

  /// The result must not outlive this query.
  virtual std::unique_ptr<row_source> run(const row& parameters) = 0;
};

struct transaction_modes {
  enum class level { read_committed, repeatable_read, serializable };
  level isolation = level::read_committed;
  bool read_only = false;

  bool operator==(const transaction_modes&) const = default;
};

/// One client's connection. Errors are sql_error; any other ends the connection.
///
/// A transaction is always open: it begins with its first statement and ends with `commit` or
/// `rollback`. Each statement sees all earlier commits, unless `hold_snapshot` was called. After
/// an error, the next call is `rollback` or `rollback_to`.
class query_connection {
 public:
  virtual ~query_connection() = default;

  /// What sessions know it by, and `primary::has_ended` is asked about. By default it is an id that
  /// only this process knows, for `is_serving`.
  virtual std::optional<std::uint32_t> backend_id() const { return std::nullopt; }

  /// Stands for the rights that the engine fixed at the login, if later grants do not change them.
  /// Clients share connections only if theirs are equal.
  virtual std::string login_rights() const { return {}; }

  /// The length of the first statement in `sql`, with its semicolon.
  virtual std::size_t statement_length(std::string_view sql) const = 0;

  /// Whether the statement is the engine's, though the server would take it for one of its own or
  /// for a comment, as with SHOW TABLES.
  virtual bool claims(std::string_view /*sql*/) const { return false; }

  /// `sql` is one statement, with parameters written $1, $2 and so on.
  virtual std::unique_ptr<prepared_query> prepare(std::string_view sql) = 0;

  /// Comes before each query, `lock_for_writing` and `hold_snapshot`. The isolation stays the same
  /// from a transaction's first query on.
  virtual void set_modes(const transaction_modes& /*modes*/) {}

  /// Makes the rest of the transaction read one snapshot. A second call does nothing.
  virtual void hold_snapshot() = 0;

  /// Waits for this transaction's turn to write, on engines that have one writer at a time.
  virtual void lock_for_writing() = 0;

  /// Savepoints are known by their depth, from 0. `release` ends that one and all deeper ones;
  /// `rollback_to` keeps that one.
  virtual void savepoint() = 0;
  virtual void release(std::size_t depth) = 0;
  virtual void rollback_to(std::size_t depth) = 0;
  virtual void commit() = 0;
  virtual void rollback() = 0;

  /// Attaches the token to the coming commit. False if there is nothing for capture to see.
  virtual bool mark_commit(commit_token token) = 0;

  virtual std::optional<incarnation> find_incarnation() = 0;
  virtual bool has_temporary_objects() = 0;

  /// Whether it holds anything else that another connection lacks.
  virtual bool holds_state() = 0;

  /// Forgets the ids that the last client's inserts were given.
  virtual void forget_sequence_values() = 0;

  /// Becomes as a new connection. Called outside a transaction.
  virtual void discard_state() = 0;
};

}  // namespace hihooi::wire
