#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>

#include "actors/session/backend/pool.hpp"
#include "actors/session/io/tls.hpp"
#include "config/database_url.hpp"
#include "engines/wire/messages.hpp"
#include "engines/wire/passwords.hpp"

namespace hihooi::actors {

class role_services;

/// What a client's login proved, which logs it in to the databases.
struct credentials {
  wire::startup_parameters startup;
  std::optional<wire::scram_keys> scram;
  std::string md5_verifier;
  /// Nobody vouches for the client, so the database must: it may lend it nothing of hihooi's own.
  bool is_unproven = false;
  bool is_superuser = false;  ///< As the primary reported at the login.
};

/// The primary or a replica, as clients reach it.
class database {
 public:
  /// An empty `replica_name` means the primary.
  database(event_loop& loop, role_services& services, std::string replica_name,
           const config::database_url& url, std::size_t pool_size);

  const std::string& name() const { return name_; }
  const engines::client_access& access() const { return *access_; }
  pool& backends() const { return *pool_; }

  const std::string& commit_marker(engines::client_access::commit_kind kind) const {
    return commit_markers_.at(static_cast<std::size_t>(kind));
  }

  /// Connects and logs in, and gives the ParameterStatus and notice messages that came with that.
  /// Throws connection_ended with the database's refusal, or the reason why it was not reached.
  task<std::string> open(fiber& client, backend& target, const credentials& login);

  /// Asks the database to cancel what this backend is running.
  task<> cancel(fiber& caller, backend& target);

 private:
  task<> connect(fiber& client, backend& target, steady_time deadline);
  task<> secure(fiber& client, channel& socket, const credentials& login, steady_time deadline);
  [[noreturn]] void unreachable(const std::string& why) const;

  role_services& services_;
  bool is_replica_;
  std::string name_;
  std::shared_ptr<const engines::client_access> access_;
  std::array<std::string, 3> commit_markers_;
  std::shared_ptr<pool> pool_;
  std::optional<database_tls> tls_;
  std::string own_user_;
  std::optional<wire::known_password> own_password_;
};

}  // namespace hihooi::actors
