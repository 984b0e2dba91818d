#pragma once

#include <absl/container/flat_hash_map.h>

#include <string>

#include "actors/session/client_output.hpp"
#include "actors/session/session_host.hpp"
#include "actors/session/state/session_settings.hpp"
#include "actors/session/state/statement.hpp"
#include "actors/session/state/transaction_state.hpp"
#include "routing/seen_commits.hpp"

namespace hihooi::actors {

/// What one PostgreSQL backend would know of a logged-in client, kept apart from any backend.
struct client {
  client(session_host& shared, fiber& own_fiber, channel& own_socket, credentials proven)
      : host(shared),
        runner(own_fiber),
        socket(own_socket),
        output(own_socket),
        login(std::move(proven)),
        waits(shared.settings.pool.wait_timeout) {}

  /// Names the catalog and the search path under which its SQL is read. It is 0 while the catalog
  /// may be wrong for this client: then every name counts as unknown, and nothing leaves the
  /// primary.
  std::uint64_t schema_id() const;

  statement_ptr make_statement(std::string_view name, std::string_view sql,
                               std::vector<std::uint32_t> declared_types = {}) const;

  /// Makes the statement's analysis that of the present `schema_id`.
  void analyse(statement& query) const;

  /// The parameters of a Bind, as far as the analysis can read them.
  std::vector<routing::parameter> parameters_of(const statement& prepared,
                                                const wire::bind_message& bind) const;

  backend_wish wish() const { return {sharing_key, &settings.custom_names(), settings.id()}; }

  task<routing::route> route(const routing::read_request& read,
                             tm_link::read_wait wait = tm_link::read_wait::none) {
    return host.tm.route(runner, read, wait, waits, cancel_requested);
  }

  /// Ends a client that logged in to another engine than the primary now is.
  void check_engine() const {
    if (login.proven_to < host.cluster.engine_since()) end_with_engine();
  }

  /// Counts a statement, and keeps the note for `hihooi.last_route`.
  void record(route_note note);

  void send_ready() { wire::writer{output.buffer(), 'Z'}.byte(transaction.status()); }

  session_host& host;
  fiber& runner;
  channel& socket;
  client_output output;
  credentials login;
  patience waits;
  std::uint64_t sharing_key = 0;
  /// From `take_login_rights`, of the backends that it uses. `sharing_key` follows the first.
  std::uint64_t primary_rights = 0;
  std::uint64_t replica_rights = 0;

  session_settings settings;
  transaction_state transaction;
  absl::flat_hash_map<std::string, statement_ptr> statements;
  route_note last_route;
  routing::seen_commits seen;
  tsid current_tsid{};  ///< For `hihooi.tsid`, as of the last statement that read it.

  /// Its last snapshot was too stale for a statement, so the next one is the primary's.
  bool needs_fresh_snapshot = false;

  /// A cancel request came during the present request.
  bool cancel_requested = false;

  /// The present request has run a read, or a write.
  bool has_read = false;
  bool has_run_write = false;

 private:
  bool speaks_utf8() const;
  [[noreturn]] static void end_with_engine();
};

}  // namespace hihooi::actors
