#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>

namespace hihooi::engines {

/// Answers the PostgreSQL protocol for one connection to an engine that does not speak it.
class wire_server {
 public:
  virtual ~wire_server() = default;

  /// Serves a blocking socket, from the startup message until it closes, and then closes it.
  /// It asks for a password only if the engine's logins are `cleartext`.
  virtual void serve(int socket) = 0;

  /// Cancels the running statement, if any. Safe from any thread.
  virtual void cancel() = 0;
};

/// Where a server that speaks the protocol itself listens, and how to secure the connection.
struct wire_endpoint {
  std::string host;  ///< A name, an address, or a socket's folder.
  std::uint16_t port = 0;
  std::map<std::string, std::string> tls_options;  ///< `sslmode`, `sslrootcert` and so on.
};

/// Setting names in lower case, with their values as the hex of their UTF-8 bytes, which reads
/// the same in every client encoding.
using setting_values = std::map<std::string, std::string>;

/// The rows of `client_access::probe` that are not settings. Each is present only if true.
inline constexpr std::string_view probe_holds_state = ":holds_state";
inline constexpr std::string_view probe_has_temporary_objects = ":temporary";

/// How a session reaches a database for its clients, and the statements that it adds to theirs.
/// Sessions speak only the PostgreSQL protocol, and run these with the client's own rights.
class client_access {
 public:
  virtual ~client_access() = default;

  /// Null if the database speaks the protocol itself, at `endpoint()`. Else a delivery agent runs
  /// the result. `read_only` is for replicas.
  virtual std::shared_ptr<wire_server> make_wire_server(bool read_only) const = 0;
  virtual wire_endpoint endpoint() const = 0;

  /// The replicated database's name. Empty if any name that a client gives means this one.
  virtual std::string database_name() const = 0;

  /// How sure the session is of what its transaction did.
  enum class commit_kind {
    analysed,  ///< It changed rows at most.
    opaque,    ///< It may have changed anything, roles included.
    forced,    ///< As opaque, and it may yet write during the commit.
  };

  /// One statement, to run last in a transaction, with a commit token in decimal as $1. If the
  /// transaction has written, it puts the token into the change stream and returns one row, whose
  /// first column is `off` if the commit will reach the stream late. Else it returns no row.
  virtual std::string commit_marker(commit_kind kind) const = 0;

  /// Gives one row with a replica's incarnation in decimal, or NULL.
  virtual std::string incarnation_query() const = 0;

  /// A query string that gives rows of a name and a value, as in `setting_values`: each of `names`
  /// that is defined. If `thorough`, also every setting that can change a result or that differs
  /// from the server's own, and the `probe_*` rows.
  virtual std::string probe(const std::set<std::string>& names, bool thorough) const = 0;

  /// A query string that makes a connection forget its last client's settings and sequence
  /// values, and take on these.
  virtual std::string adopt(const setting_values& settings, bool on_replica) const = 0;

  /// One statement that sets a `hihooi.*` setting and takes no snapshot.
  virtual std::string assign(std::string_view name, std::string_view value) const = 0;

  /// One statement that fails, and so fails the open transaction.
  virtual std::string failing_statement() const = 0;

  /// One statement that makes the open transaction take its snapshot.
  virtual std::string snapshot_statement() const = 0;
};

}  // namespace hihooi::engines
