#pragma once

#include <memory>
#include <stop_token>

#include "config/database_url.hpp"
#include "config/failure.hpp"
#include "engines/client_access.hpp"
#include "engines/local_databases.hpp"
#include "engines/primary.hpp"
#include "engines/replica.hpp"
#include "engines/succession.hpp"

namespace hihooi::engines {

/// The database cannot be reached, or the connection broke. Trying again later may work.
class unreachable : public failure {
 public:
  using failure::failure;
};

/// One database, of any engine. It holds no connection and may be shared between threads.
///
/// Each `open_*` makes a connection of its own, to be used by one thread at a time. Opening and
/// using one blocks, so only detached actors do it. Errors are `unreachable` or `failure`. Once
/// `stop` is requested, from any thread, a blocked call soon throws `unreachable`.
class engine {
 public:
  virtual ~engine() = default;

  virtual std::unique_ptr<primary> open_primary(std::stop_token stop) const = 0;

  /// Takes the lead, adds what capture needs if it is missing, and resumes after `archived`.
  /// Fails if another hihooi leads this primary.
  virtual std::unique_ptr<change_stream> open_capture(const resume_point& archived,
                                                      std::stop_token stop) const = 0;

  /// The primary's state at a known place in its log. Capture must have been opened once.
  virtual std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token stop) const = 0;

  virtual std::unique_ptr<replica> open_replica(std::stop_token stop) const = 0;
  virtual std::unique_ptr<applier> open_applier(std::stop_token stop) const = 0;

  /// A replica's state at this moment.
  virtual std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const = 0;

  virtual std::unique_ptr<succession> open_succession(std::stop_token stop) const = 0;

  /// How sessions reach this database. It does not block.
  virtual std::shared_ptr<const client_access> clients() const = 0;
};

/// Picks the engine by the URL's scheme, or throws usage_failure. It does not connect.
std::shared_ptr<const engine> make_engine(const config::database_url& url);

}  // namespace hihooi::engines
