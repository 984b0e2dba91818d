#pragma once

#include <string>

#include "actors/session/session_host.hpp"

namespace hihooi::actors {

/// A new connection's first exchanges: TLS, the startup message and the proof of a password.
/// Every refusal is a connection_ended.
class handshake {
 public:
  handshake(session_host& host, fiber& runner, channel& socket)
      : host_(host),
        runner_(runner),
        socket_(socket),
        deadline_(time_after(host.settings.limits.login_timeout)) {}

  /// Ends with the client proven, but not yet told so: the primary has the last word.
  /// A cancel request is carried out here, and ends the connection.
  task<credentials> run();

 private:
  task<wire::startup_parameters> read_startup();
  task<engines::login_secret> find_secret(credentials& login);
  task<std::string> read_packet();
  task<std::string> read_password_message();
  task<> wait_for_bytes(std::size_t count);
  task<> start_tls();
  task<> pass_on_cancel(wire::reader request);
  task<> cancel_in_other_lane(std::uint32_t process_id, std::uint32_t secret);
  wire::startup_parameters accept_startup(std::uint32_t version, std::string_view body);
  task<> prove_by_scram(credentials& login, std::string verifier);
  task<> ask_for_password(credentials& login, bool is_local);
  task<> prove_by_md5(credentials& login, std::string verifier);
  [[noreturn]] void refuse_password(const credentials& login) const;

  session_host& host_;
  fiber& runner_;
  channel& socket_;
  steady_time deadline_;
  bool is_own_login_ = false;  ///< The client names the role in the primary's URL.
};

}  // namespace hihooi::actors
