#pragma once

#include <map>

#include "engines/wire/server_commands.hpp"
#include "engines/wire/server_result.hpp"
#include "engines/wire/server_settings.hpp"

namespace hihooi::wire {

/// With neither a command nor a query, it is empty.
struct server_statement {
  std::optional<command> own;
  std::unique_ptr<prepared_query> query;
  std::string verb;
  std::vector<std::uint32_t> parameter_types;
  std::vector<result_column> columns;  ///< As the client was last told, or else as declared.
};

struct server_portal {
  std::shared_ptr<server_statement> statement;
  row parameters;
  std::vector<bool> binary;            ///< None, one for all columns, or one each.
  std::vector<result_column> columns;  ///< The types in which its rows are sent.
  std::optional<server_result> result;
  std::size_t savepoint_depth = 0;  ///< How many savepoints there were when it started.
};

/// A backend without its socket: the transaction block, settings, statements and portals.
/// Notices go to `out`. After any sql_error, call `fail`.
class server_executor {
 public:
  server_executor(query_connection& connection, server_settings settings, bool read_only,
                  std::string& out);

  /// `sql` is one statement.
  std::shared_ptr<server_statement> prepare(std::string_view sql);

  /// Runs the portal's statement as far as its first rows.
  void start(server_portal& portal);

  /// Throws if the transaction has failed and the statement does not end the failure.
  void check_runnable(const server_statement& statement) const;

  /// Commits, unless a block is open.
  void end_implicit_transaction();
  void fail();

  /// As ReadyForQuery gives it.
  char status() const;
  const server_settings& settings() const { return settings_; }

  std::map<std::string, std::shared_ptr<server_statement>, std::less<>> statements;
  std::map<std::string, std::shared_ptr<server_portal>, std::less<>> portals;

 private:
  enum class block { none, open, failed };

  struct savepoint {
    std::string name;
    server_settings settings;
  };

  server_result run_query(const server_portal& portal);
  server_result run_command(const command& order, const row& parameters);
  void tell_modes();
  void take_snapshot();
  void drain_portals();

  void begin(const command& order);
  server_result end(const command& order);
  void commit();
  void rollback();
  void control_savepoint(const command& order);
  void assign(const command& order);
  void deallocate(const std::string& name);
  void discard_all();

  server_result show(const command& order) const;
  server_result mark(const buffer::value& token);
  server_result probe(const command& order);
  void adopt(const command& order);

  void require_alone(std::string_view verb) const;
  void warn(const char* code, std::string message);

  query_connection& connection_;
  bool read_only_;
  std::string& out_;
  server_settings settings_;
  server_settings committed_settings_;
  block block_ = block::none;
  bool has_queried_ = false;  ///< In this transaction.
  std::vector<savepoint> savepoints_;
};

}  // namespace hihooi::wire
