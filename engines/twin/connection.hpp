#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "config/database_url.hpp"
#include "config/failure.hpp"
#include "engines/client_access.hpp"
#include "routing/diversity/unchecked.hpp"

// What an engine provides to be a twin.
namespace hihooi::engines::twin {

/// NULL, or a value as PostgreSQL prints it with ISO dates.
using cell = std::optional<std::string>;
using row = std::vector<cell>;

struct parameter {
  cell value;
  std::uint32_t type_oid = 0;  ///< 0 if its place decides.
};

struct client_settings {
  std::uint64_t id = 0;  ///< Equal for equal values.
  setting_values values;
  bool is_in_utc = true;
};

/// In the primary's SQL, with every time and drawn value written out.
struct statement {
  std::string sql;
  std::vector<parameter> parameters;
  std::map<std::string, std::string> schemas;       ///< Of the tables that it names without one.
  std::map<std::string, std::string> defaults;      ///< Of the table that it writes, by column.
  std::string time;                                 ///< The transaction's, in the client's zone.
  std::shared_ptr<const client_settings> settings;  ///< Null for hihooi's own.
};

struct outcome {
  std::uint64_t count = 0;  ///< The rows that it gave or wrote.
  bool keeps_order = true;  ///< If not, it has ignored an ORDER BY.
  bool is_verbatim = true;  ///< The primary would print each value just so.
};

/// Another transaction has written a row that the statement writes.
class conflict : public failure {
 public:
  using failure::failure;
};

/// Its snapshot has a row with the key of a new one.
class duplicate_key : public failure {
 public:
  using failure::failure;
};

/// Its rows break another constraint, in whatever order they are found. The message has no value.
class violation : public failure {
 public:
  using failure::failure;
};

/// The twin cannot run the statement, or might rightly answer it otherwise. The message has no
/// value in it.
class cannot_run : public failure {
 public:
  explicit cannot_run(const std::string& message,
                      routing::unchecked reason = routing::unchecked::unsupported)
      : failure(message), reason_(reason) {}

  routing::unchecked reason() const { return reason_; }

 private:
  routing::unchecked reason_;
};

using row_sink = std::function<void(row)>;

/// Runs clients' statements on the twin, in transactions that never wait for a lock and never
/// commit. It blocks, and fails, as the connections of `engine` do.
class connection {
 public:
  virtual ~connection() = default;

  /// Does ahead of `begin` what need not be done in it.
  virtual void prepare(const client_settings& /*settings*/) {}

  /// Its snapshot is taken when this returns.
  virtual void begin() = 0;

  /// Throws the failures above, or what the sink throws. A write may then be partly done.
  virtual outcome run(const statement& next, const row_sink& sink) = 0;

  virtual void set_savepoint(std::uint64_t number) = 0;
  virtual void release(std::uint64_t savepoint) = 0;
  virtual void roll_back_to(std::uint64_t savepoint) = 0;

  /// Rolls back the open transaction, if any.
  virtual void end() = 0;

  /// Between transactions: lets go of what would keep a table from being changed.
  virtual void rest() {}
};

/// The engine must be one with no `twin_obstacle`.
std::unique_ptr<connection> connect(const config::database_url& url,
                                    std::string_view primary_scheme, std::stop_token stop);

}  // namespace hihooi::engines::twin
