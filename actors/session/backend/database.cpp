#include "actors/session/backend/database.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <system_error>

#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"
#include "config/engine_traits.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::seconds primary_connect_timeout{30};
constexpr std::chrono::seconds replica_connect_timeout{5};
constexpr std::size_t max_greeting_bytes = 64 * 1024;

std::unique_ptr<channel> start_connecting(fiber& client, const socket_address& address) {
  const int socket =
      ::socket(address.storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (socket >= 0 &&
      (::connect(socket, address.get(), address.size) == 0 || errno == EINPROGRESS)) {
    return std::make_unique<channel>(socket, client, true);
  }
  const int error = errno;
  close(socket);
  throw std::system_error(error, std::generic_category());
}

/// Answers a database's authentication requests.
class password_prover {
 public:
  /// `password`, if given, stands in for what the client proved.
  password_prover(const credentials& login, wire::known_password* password)
      : login_(login),
        password_(password),
        md5_verifier_(password != nullptr ? password->md5_verifier(login.startup.at("user"))
                                          : login.md5_verifier) {}

  void answer(std::string_view body, std::string& out) {
    using namespace wire::authentication;
    wire::reader request{body};
    const std::uint32_t kind = request.uint32();
    if (kind == accepted && !scram_) return;
    if (kind == cleartext_request && login_.password) {
      wire::writer{out, 'p'}.text(*login_.password);
    } else if (kind == md5_challenge && !md5_verifier_.empty()) {
      wire::writer{out, 'p'}.text(wire::md5_response(md5_verifier_, request.rest()));
    } else if (kind == sasl_offer && (login_.scram || password_ != nullptr)) {
      scram_.emplace();
      wire::writer{out, 'p'}.text("SCRAM-SHA-256").value(scram_->first());
    } else if (kind == sasl_continue && scram_) {
      const wire::scram_keys& keys =
          password_ != nullptr ? password_->keys_for(request.rest()) : *login_.scram;
      wire::writer{out, 'p'}.bytes(scram_->answer_first(request.rest(), keys));
    } else if (kind == sasl_final && scram_ && scram_->accepts_final(request.rest())) {
      scram_.reset();
    } else if (login_.is_unproven) {
      throw connection_ended{
          wire::report{"28P01", fmt::format("password authentication failed for user \"{}\"",
                                            login_.startup.at("user"))}};
    } else {
      throw connection_ended{wire::report{
          "28000", fmt::format("hihooi cannot log in as \"{}\"", login_.startup.at("user")),
          "The database asks for a proof that the client's login did not give.",
          "Give the role a password, and let pg_hba.conf accept hihooi with scram-sha-256."}};
    }
  }

 private:
  const credentials& login_;
  wire::known_password* password_;
  std::string md5_verifier_;
  std::optional<wire::scram_client> scram_;
};

/// It is read for each connection, as libpq reads it, so that a password can change.
std::optional<wire::known_password> password_on_file(const config::database_url& url) {
  std::string password = config::present_password(url);
  if (password.empty()) return std::nullopt;
  return wire::known_password{std::move(password)};
}

bool has_message(const channel& socket) {
  const std::string_view input = socket.input();
  return input.size() >= wire::header_bytes &&
         input.size() >
             std::min<std::size_t>(wire::reader{input.substr(1)}.uint32(), max_greeting_bytes);
}

}  // namespace

database::database(event_loop& loop, role_services& services, const config::replica_settings& place,
                   std::shared_ptr<const engines::engine> engine, std::size_t pool_size,
                   std::optional<primary_generation> generation)
    : services_(services),
      is_replica_(!generation),
      generation_(generation.value_or(primary_generation{})),
      name_(place.name),
      access_(engine->clients()),
      pool_(std::make_shared<pool>(loop, pool_size)),
      own_url_(place.url) {
  if (!is_replica_) logins_ = std::make_unique<login_source>(services, std::move(engine));
  if (!place.url.password.empty()) own_password_.emplace(place.url.password);
  for (std::size_t kind = 0; kind < commit_markers_.size(); ++kind) {
    commit_markers_.at(kind) =
        access_->commit_marker(static_cast<engines::client_access::commit_kind>(kind));
  }
}

void database::reconfigure(std::size_t pool_size) {
  pool_->set_limit(pool_size);
  tls_.reset();
}

void database::withdraw() {
  is_withdrawn_ = true;
  pool_->close();
  logins_.reset();
}

/// Our own login to a replica does not follow the primary's role of that name: it keeps its own
/// verifier and stays a superuser, also once the replica is promoted.
bool database::keeps_own_verifier(const credentials& login) const {
  if (login.is_hihoois) return true;
  if (login.password) return false;  // Each database judges it.
  return (is_replica_ || login.proven_to != generation_) &&
         login.startup.at("user") == own_url_.user;
}

task<std::string> database::open(fiber& client, backend& target, const credentials& login) {
  const steady_time deadline =
      time_after(is_replica_ ? replica_connect_timeout : primary_connect_timeout);
  const bool is_own_login = keeps_own_verifier(login);
  if (is_own_login && !login.is_superuser) {
    throw connection_ended{out_of_reach(fmt::format(
        "Role \"{}\" is a superuser there, and not where the client logged in.", own_url_.user))};
  }
  try {
    co_await connect(client, target, deadline);
    if (target.address) co_await secure(client, *target.socket, login, deadline);
  } catch (const std::runtime_error& error) {
    throw database_lost{out_of_reach(describe(error))};
  }
  channel& socket = *target.socket;
  wire::startup_parameters startup = login.startup;
  if (const std::string own_name = access_->database_name();
      login.is_replicated && !own_name.empty()) {
    startup["database"] = own_name;
  }
  if (is_replica_) startup["default_transaction_read_only"] = "on";
  wire::write_startup(socket.output(), startup);

  std::optional<wire::known_password> on_file;
  if (is_own_login && !own_password_ && target.address) on_file = password_on_file(own_url_);
  std::optional<wire::known_password>& password = own_password_ ? own_password_ : on_file;
  password_prover prover{login, is_own_login && password ? &*password : nullptr};
  std::string greeting;
  for (char type = 0; type != 'Z';) {
    socket.flush();
    co_await until(client, [&] { return has_message(socket) || socket.has_ended(); }, deadline);
    const std::optional<wire::message> reply =
        wire::first_message(socket.input(), max_greeting_bytes);
    if (!reply || is_withdrawn_) {
      throw database_lost{
          out_of_reach(socket.has_ended() ? "It closed the connection." : "It did not answer.")};
    }
    type = reply->type();
    if (type == 'E' && tells_of_shutdown(report_in(reply->raw))) throw database_lost{reply->raw};
    if (type == 'E') throw connection_ended{reply->raw};
    if (type == 'R') prover.answer(reply->body(), socket.output());
    if (type == 'S' || type == 'N') greeting += reply->raw;
    if (type == 'K') {
      wire::reader key{reply->body()};
      target.process_id = key.uint32();
      target.secret = key.uint32();
    }
    socket.consume(reply->raw.size());
  }
  co_return greeting;
}

task<std::vector<socket_address>> database::look_up(fiber& client, steady_time deadline) {
  const engines::wire_endpoint endpoint = access_->endpoint();
  const auto addresses = std::make_shared<std::vector<socket_address>>(
      literal_addresses(endpoint.host, endpoint.port));
  if (addresses->empty()) {
    std::function<void()> work = [addresses, endpoint] {
      *addresses = resolve(endpoint.host, endpoint.port);
    };
    co_await services_.run_on(role_services::worker::names, client, std::move(work), deadline,
                              is_withdrawn_);
  }
  co_return *addresses;
}

task<> database::connect(fiber& client, backend& target, steady_time deadline) {
  if (is_withdrawn_) throw failure("It is out of service.");
  target.local_server = access_->make_wire_server(is_replica_);
  if (target.local_server) {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
      throw std::system_error(errno, std::generic_category());
    }
    target.socket = std::make_unique<channel>(ends[0], client);
    services_.start_delivery_agent(target.local_server, ends[1]);
    co_return;
  }
  const std::vector<socket_address> addresses = co_await look_up(client, deadline);
  std::string error;
  for (const socket_address& address : addresses) {
    try {
      target.socket = start_connecting(client, address);
    } catch (const std::system_error& refused) {
      error = refused.what();
      continue;
    }
    const channel& socket = *target.socket;
    co_await until(client, [&] { return socket.is_established() || socket.is_broken(); }, deadline);
    if (socket.is_established()) {
      target.address = address;
      co_return;
    }
    error = socket.is_broken() ? socket.error() : "Connecting timed out.";
  }
  throw failure(error);
}

task<> database::secure(fiber& client, channel& socket, const credentials& login,
                        steady_time deadline) {
  const engines::wire_endpoint endpoint = access_->endpoint();
  const bool is_unix = endpoint.host.starts_with('/');
  if (!tls_) tls_ = std::make_shared<database_tls>(endpoint.tls_options);
  const std::shared_ptr<const database_tls> tls = tls_;
  // Peer and certificate logins would vouch for hihooi's process, not for the client.
  if (login.is_unproven && (is_unix || tls->has_client_certificate())) {
    throw connection_ended{
        out_of_reach("A role with no password cannot use hihooi's socket or certificate.")};
  }
  if (is_unix || !tls->is_wanted()) co_return;

  wire::writer{socket.output(), 0}.uint32(wire::tls_request_code);
  socket.flush();
  co_await until(client, [&] { return !socket.input().empty() || socket.has_ended(); }, deadline);
  const std::string answer{socket.input()};
  socket.consume(answer.size());
  if (answer == "N" && !tls->is_required()) co_return;
  if (answer != "S") throw failure("It does not accept TLS, which sslmode requires.");
  socket.start_tls(tls->connect(endpoint.host));
  co_await until(client, [&] { return socket.is_established() || socket.is_broken(); }, deadline);
  if (!socket.is_established())
    throw failure(socket.is_broken() ? socket.error() : "TLS timed out.");
}

task<> database::cancel(fiber& caller, backend& target) {
  target.is_private = true;
  if (target.local_server) target.local_server->cancel();
  if (!target.address) co_return;
  const std::unique_ptr<channel> socket = start_connecting(caller, *target.address);
  wire::writer{socket->output(), 0}
      .uint32(wire::cancel_request_code)
      .uint32(target.process_id)
      .uint32(target.secret);
  // `target` may be gone from here on. The server closes once it has passed the request on.
  const steady_time deadline = time_after(replica_connect_timeout);
  co_await caller.until([&] { return socket->is_established() || socket->is_broken(); }, deadline);
  socket->flush();
  co_await caller.until([&] { return socket->has_ended(); }, deadline);
}

wire::report database::out_of_reach(const std::string& why) const {
  return {"08006",
          is_replica_ ? fmt::format("hihooi cannot reach replica \"{}\"", name_)
                      : "hihooi cannot reach the primary",
          why};
}

}  // namespace hihooi::actors
