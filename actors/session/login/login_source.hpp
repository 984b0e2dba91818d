#pragma once

#include <memory>
#include <string>

#include "actors/session/role_services.hpp"
#include "engines/primary.hpp"

namespace hihooi::engines {
class engine;
}

namespace hihooi::actors {

/// Looks up logins on one primary, over a connection that only the `logins` worker uses.
class login_source {
 public:
  login_source(role_services& services, std::shared_ptr<const engines::engine> primary);

  /// Interrupts the worker's call, so that a frozen primary does not hold up the next one's logins.
  ~login_source();
  login_source(const login_source&) = delete;
  login_source& operator=(const login_source&) = delete;

  /// Throws failure, also at the deadline and once `give_up` is set. The task does not use the
  /// source after its first wait.
  task<engines::login_secret> find(fiber& client, std::string user, steady_time deadline,
                                   const bool& give_up);

 private:
  struct connection;

  role_services& services_;
  std::shared_ptr<connection> connection_;
};

}  // namespace hihooi::actors
