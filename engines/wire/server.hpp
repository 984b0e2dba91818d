#pragma once

#include <functional>

#include "engines/client_access.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::wire {

struct login {
  std::string user;
  std::string password;  ///< Empty unless the server `asks_password`.
};

struct server_options {
  /// Opens the engine's connection, on the serving thread. `stop` outlives it. To refuse the login
  /// it throws `wrong_password`, and while the database is down, `sql_error` 57P03.
  std::function<std::unique_ptr<query_connection>(const login& client, const interruption& stop)>
      connect;
  std::string schema;  ///< What `search_path` always is.
  bool read_only = false;
  bool asks_password = false;  ///< For an engine whose logins are `cleartext`.
  bool is_typed = false;       ///< Parameters are read by `read_typed_parameter`.
};

sql_error wrong_password(const login& client);

/// A server that behaves as a PostgreSQL backend, and has the engine run the queries.
std::shared_ptr<engines::wire_server> make_server(server_options options);

/// Whether a server of this process is serving under the id that its BackendKeyData gave.
bool is_serving(std::uint32_t id);

/// The statements that sessions send to such a server. An engine adds `make_wire_server`.
class served_access : public engines::client_access {
 public:
  engines::wire_endpoint endpoint() const override { return {}; }
  std::string database_name() const override { return {}; }
  std::string commit_marker(commit_kind /*kind*/) const override { return "HIHOOI MARK $1"; }
  std::string incarnation_query() const override { return "HIHOOI INCARNATION"; }
  std::string probe(const std::set<std::string>& names, bool thorough) const override;
  std::string adopt(const engines::setting_values& settings, bool on_replica) const override;
  std::string assign(std::string_view name, std::string_view value) const override;
  std::string failing_statement() const override { return "HIHOOI FAIL"; }
  std::string snapshot_statement() const override { return "HIHOOI SNAPSHOT"; }
};

}  // namespace hihooi::wire
