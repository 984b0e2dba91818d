#include "actors/session/login/handshake.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <array>
#include <system_error>

#include "actors/session/connection_ended.hpp"
#include "actors/session/login/configured_users.hpp"
#include "actors/session/login/host_rules.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_password_message_bytes = 65'535;
constexpr std::size_t max_name_bytes = 63;

[[noreturn]] void refuse(std::string code, std::string message, std::string hint = {}) {
  throw connection_ended{wire::report{std::move(code), std::move(message), {}, std::move(hint)}};
}

bool asks_for_replication(const wire::startup_parameters& startup) {
  const auto found = startup.find("replication");
  if (found == startup.end()) return false;
  const std::string& value = found->second;
  return value != "false" && value != "off" && value != "no" && value != "0";
}

}  // namespace

task<credentials> handshake::run() {
  credentials login;
  login.startup = co_await read_startup();
  const std::string& user = login.startup.at("user");
  const login_attempt attempt{peer_of(socket_.socket()), user, login.startup.at("database"),
                              socket_.tls() != nullptr};
  const config::host_method method = method_for(host_.settings.host_rules, attempt);
  if (method == config::host_method::reject) {
    refuse("28000", fmt::format(R"(no host rule admits host "{}", user "{}", database "{}", {})",
                                host_text(attempt.address), user, attempt.database,
                                attempt.is_encrypted ? "with TLS" : "without TLS"));
  }
  const engines::login_secret secret = co_await find_secret(login);

  using kind = engines::login_secret::method;
  const bool is_local = attempt.address.is_unix() || is_loopback(attempt.address);
  if (secret.kind == kind::cleartext) {
    login.password.emplace();
    if (method != config::host_method::trust) co_await ask_for_password(login, is_local);
    co_return login;
  }
  if (secret.kind == kind::none && !host_.settings.users.empty()) {
    if (method != config::host_method::trust) {
      co_await prove_by_scram(login, configured_verifier(host_.settings.users, user));
    }
    co_return login;
  }
  if (secret.kind == kind::none && !is_local) {
    refuse("28000",
           fmt::format("the primary has no logins, and host \"{}\" is not hihooi's own",
                       host_text(attempt.address)),
           "Connect from the machine that runs this node, or add a [[user]] to its configuration.");
  }
  if (secret.kind == kind::none || method == config::host_method::trust) {
    if (secret.kind == kind::md5) login.md5_verifier = secret.verifier;
  } else if (secret.kind == kind::md5) {
    co_await prove_by_md5(login, secret.verifier);
  } else if (secret.kind == kind::scram) {
    co_await prove_by_scram(login, secret.verifier);
  } else if (is_local) {
    // A client on this machine could call the primary itself, from the same address as we do.
    login.is_unproven = true;
  } else {
    co_await prove_by_scram(login, wire::decoy_verifier(user));
  }
  // The primary will say. This serves if another takes its place before it has.
  login.is_superuser = is_own_login_ && method == config::host_method::password &&
                       (login.scram || !login.md5_verifier.empty());
  co_return login;
}

task<engines::login_secret> handshake::find_secret(credentials& login) {
  const std::string& user = login.startup.at("user");
  const steady_time deadline = std::min(deadline_, time_after(host_.settings.pool.wait_timeout));
  const bool never = false;
  for (;;) {
    const bool may_start = co_await host_.gate.await_start(runner_, deadline, never);
    if (!may_start) throw connection_ended{host_.gate.refusal()};
    const std::shared_ptr<database> primary = host_.cluster.primary();
    login.proven_to = primary->generation();
    login.is_replicated = host_.cluster.is_replicated(login.startup.at("database"));
    is_own_login_ = user == primary->own_user();
    std::string why;
    try {
      co_return co_await primary->logins().find(runner_, user, deadline_, primary->is_withdrawn());
    } catch (const std::runtime_error& error) {
      why = describe(error);
    }
    const bool may_retry =
        co_await host_.gate.await_retry(runner_, deadline, primary->is_withdrawn());
    if (may_retry) continue;
    spdlog::warn("cannot look up a login on the primary: {}", why);
    refuse("57P03", "hihooi cannot reach the primary");
  }
}

task<wire::startup_parameters> handshake::read_startup() {
  // A client may try GSS and then TLS before it starts.
  for (int packets = 0; packets < 3; ++packets) {
    const std::string packet = co_await read_packet();
    wire::reader in{packet};
    const std::uint32_t code = in.uint32();
    if (code == wire::cancel_request_code) {
      co_await pass_on_cancel(in);
      throw connection_ended{};
    }
    if (code != wire::tls_request_code && code != wire::gss_request_code) {
      co_return accept_startup(code, in.rest());
    }
    if (code == wire::tls_request_code && host_.tls != nullptr && socket_.tls() == nullptr &&
        !peer_of(socket_.socket()).is_unix()) {
      co_await start_tls();
    } else {
      socket_.output() += 'N';
    }
  }
  throw wire::protocol_error("too many encryption requests");
}

wire::startup_parameters handshake::accept_startup(std::uint32_t version, std::string_view body) {
  if (version >> 16 != wire::protocol_version >> 16) {
    refuse("0A000", fmt::format("unsupported frontend protocol {}.{}: server supports 3.0 to 3.0",
                                version >> 16, version & 0xffff));
  }
  wire::startup_parameters startup = wire::read_startup(body);
  std::string unknown_options;
  const std::size_t unknown_count = std::erase_if(startup, [&](const auto& parameter) {
    if (!parameter.first.starts_with("_pq_.")) return false;
    unknown_options += parameter.first + '\0';
    return true;
  });
  if (version != wire::protocol_version || unknown_count > 0) {
    wire::writer{socket_.output(), 'v'}
        .uint32(wire::protocol_version)
        .uint32(static_cast<std::uint32_t>(unknown_count))
        .bytes(unknown_options);
  }
  if (startup["user"].empty())
    refuse("28000", "no PostgreSQL user name specified in startup packet");
  if (startup["database"].empty()) startup["database"] = startup["user"];
  // The server cuts both, and we must judge the names that it will use.
  for (const char* name : {"user", "database"})
    startup[name] = startup[name].substr(0, max_name_bytes);
  if (asks_for_replication(startup)) {
    refuse("0A000", "hihooi does not relay replication connections",
           "Connect to the primary itself.");
  }
  if (host_.place.all->clients >= host_.settings.limits.clients) {
    refuse("53300", "sorry, too many clients already",
           "Raise limits.clients in hihooi's configuration.");
  }
  return startup;
}

task<> handshake::wait_for_bytes(std::size_t count) {
  co_await runner_.until([&] { return socket_.input().size() >= count || socket_.has_ended(); },
                         deadline_);
  if (socket_.input().size() >= count) co_return;
  if (socket_.has_ended()) throw connection_ended{};
  refuse("57014", "canceling authentication due to timeout");
}

task<std::string> handshake::read_packet() {
  co_await wait_for_bytes(4);
  const std::size_t size = wire::reader{socket_.input()}.uint32();
  if (size < 8 || size > wire::max_startup_bytes) {
    throw wire::protocol_error("invalid length of startup packet");
  }
  co_await wait_for_bytes(size);
  std::string packet{socket_.input().substr(4, size - 4)};
  socket_.consume(size);
  co_return packet;
}

task<std::string> handshake::read_password_message() {
  co_await wait_for_bytes(wire::header_bytes);
  if (socket_.input().front() == 'X') throw connection_ended{};
  if (socket_.input().front() != 'p') throw wire::protocol_error("expected a password response");
  const std::size_t size = *wire::message_size(socket_.input(), max_password_message_bytes);
  co_await wait_for_bytes(size);
  std::string body{wire::message{socket_.input().substr(0, size)}.body()};
  socket_.consume(size);
  co_return body;
}

task<> handshake::start_tls() {
  // Bytes sent before the handshake must not pass for encrypted ones.
  if (!socket_.input().empty())
    throw wire::protocol_error("received unencrypted data after SSL request");
  socket_.output() += 'S';
  socket_.flush();
  socket_.start_tls(accept_tls(host_.tls));
  co_await runner_.until([&] { return socket_.is_established() || socket_.is_broken(); },
                         deadline_);
  if (!socket_.is_established()) throw connection_ended{};
}

task<> handshake::pass_on_cancel(wire::reader request) {
  const std::uint32_t process_id = request.uint32();
  const std::uint32_t secret = request.uint32();
  const auto target = host_.clients.find(std::pair{process_id, secret});
  if (target != host_.clients.end()) {
    co_await target->second->cancel(runner_);
  } else if (host_.place.all->lane_of(secret) != host_.place.index) {
    co_await cancel_in_other_lane(process_id, secret);
  }
}

// That lane sees one more caller, and hangs up when it has passed the request on.
task<> handshake::cancel_in_other_lane(std::uint32_t process_id, std::uint32_t secret) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends.data()) != 0) {
    throw std::system_error{errno, std::generic_category(), "cannot pass on a cancel request"};
  }
  channel call{ends[0], runner_};
  host_.place.all->hand_to(host_.place.all->lane_of(secret), ends[1]);
  wire::writer{call.output(), 0}
      .uint32(wire::cancel_request_code)
      .uint32(process_id)
      .uint32(secret);
  call.flush();
  co_await runner_.until([&] { return call.has_ended(); }, deadline_);
}

task<> handshake::prove_by_scram(credentials& login, std::string verifier) {
  const std::string binding = socket_.tls() != nullptr ? own_certificate_hash(socket_.tls()) : "";
  wire::scram_server scram{verifier, binding};
  {
    wire::writer offer{socket_.output(), 'R'};
    offer.uint32(wire::authentication::sasl_offer);
    if (!binding.empty()) offer.text("SCRAM-SHA-256-PLUS");
    offer.text("SCRAM-SHA-256").byte('\0');
  }
  const std::string first = co_await read_password_message();
  wire::reader choice{first};
  const std::string_view mechanism = choice.text();
  const std::string challenge = scram.answer_first(mechanism, choice.value().value_or(""));
  wire::writer{socket_.output(), 'R'}.uint32(wire::authentication::sasl_continue).bytes(challenge);

  const std::string proof = co_await read_password_message();
  const std::optional<std::string> signature = scram.answer_final(proof);
  if (!signature) refuse_password(login);
  wire::writer{socket_.output(), 'R'}.uint32(wire::authentication::sasl_final).bytes(*signature);
  login.scram = scram.keys();
}

task<> handshake::ask_for_password(credentials& login, bool is_local) {
  if (!is_local && socket_.tls() == nullptr) {
    refuse(
        "28000", "this database needs the password itself, which must not travel unencrypted",
        "Connect with sslmode=require. hihooi needs tls_certificate and tls_key under [listen].");
  }
  wire::writer{socket_.output(), 'R'}.uint32(wire::authentication::cleartext_request);
  const std::string response = co_await read_password_message();
  login.password = wire::reader{response}.text();
  // An account with no password trusts hihooi's address, which is not the client's.
  if (!is_local && login.password->empty()) refuse_password(login);
}

task<> handshake::prove_by_md5(credentials& login, std::string verifier) {
  const std::string salt = wire::random_bytes(4);
  wire::writer{socket_.output(), 'R'}.uint32(wire::authentication::md5_challenge).bytes(salt);
  const std::string response = co_await read_password_message();
  if (!wire::equal_in_constant_time(wire::reader{response}.text(),
                                    wire::md5_response(verifier, salt))) {
    refuse_password(login);
  }
  login.md5_verifier = verifier;
}

void handshake::refuse_password(const credentials& login) const {
  const std::string& user = login.startup.at("user");
  spdlog::warn("password authentication failed for user {:?} from {}", user,
               host_text(peer_of(socket_.socket())));
  refuse("28P01", fmt::format("password authentication failed for user \"{}\"", user));
}

}  // namespace hihooi::actors
