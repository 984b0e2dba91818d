#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>

#include "actors/cluster_record.hpp"
#include "actors/session/backend/pool.hpp"
#include "actors/session/io/tls.hpp"
#include "actors/session/login/login_source.hpp"
#include "engines/wire/messages.hpp"
#include "engines/wire/passwords.hpp"

namespace hihooi::actors {

/// What a client's login proved, which logs it in to the databases.
struct credentials {
  wire::startup_parameters startup;
  std::optional<wire::scram_keys> scram;
  std::string md5_verifier;
  std::optional<std::string> password;  ///< Only for an engine that must judge it itself.
  /// Nobody vouches for the client, so the database must: it may lend it nothing of hihooi's own.
  bool is_unproven = false;
  bool is_superuser = false;  ///< As the primary reported at the login.
  /// It names the replicated database, whatever each server calls that.
  bool is_replicated = true;
  bool is_hihoois = false;         ///< It is the login in the database's URL, and no client's.
  primary_generation proven_to{};  ///< The primary whose verifier it met.
};

/// The primary or a replica, as clients reach it.
class database {
 public:
  /// It is the primary if `generation` is given.
  database(event_loop& loop, role_services& services, const config::replica_settings& place,
           std::shared_ptr<const engines::engine> engine, std::size_t pool_size,
           std::optional<primary_generation> generation = std::nullopt);

  /// Takes it out of service for good. Waits to reach it end once their fibers are woken.
  void withdraw();
  const bool& is_withdrawn() const { return is_withdrawn_; }

  /// New backends also read the URL's certificates again.
  void reconfigure(std::size_t pool_size);

  primary_generation generation() const { return generation_; }

  /// The login in its URL, which is a superuser's.
  const std::string& own_user() const { return own_url_.user; }

  /// Only on the primary, until it is withdrawn.
  login_source& logins() { return *logins_; }

  const std::string& name() const { return name_; }
  const engines::client_access& access() const { return *access_; }
  pool& backends() const { return *pool_; }

  const std::string& commit_marker(engines::client_access::commit_kind kind) const {
    return commit_markers_.at(static_cast<std::size_t>(kind));
  }

  /// Connects and logs in, and gives the ParameterStatus and notice messages that came with that.
  /// Throws connection_ended with the database's refusal, or database_lost.
  task<std::string> open(fiber& client, backend& target, const credentials& login);

  /// Asks the database to cancel what this backend is running.
  task<> cancel(fiber& caller, backend& target);

 private:
  template <class Condition>
  auto until(fiber& client, Condition condition, steady_time deadline) const {
    return client.until([this, condition] { return condition() || is_withdrawn_; }, deadline);
  }

  bool keeps_own_verifier(const credentials& login) const;
  task<std::vector<socket_address>> look_up(fiber& client, steady_time deadline);
  task<> connect(fiber& client, backend& target, steady_time deadline);
  task<> secure(fiber& client, channel& socket, const credentials& login, steady_time deadline);
  wire::report out_of_reach(const std::string& why) const;

  role_services& services_;
  bool is_replica_;
  bool is_withdrawn_ = false;
  primary_generation generation_;
  std::string name_;
  std::shared_ptr<const engines::client_access> access_;
  std::array<std::string, 3> commit_markers_;
  std::shared_ptr<pool> pool_;
  std::unique_ptr<login_source> logins_;
  std::shared_ptr<const database_tls> tls_;
  config::database_url own_url_;
  std::optional<wire::known_password> own_password_;
};

}  // namespace hihooi::actors
