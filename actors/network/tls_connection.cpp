#include "actors/network/tls_connection.hpp"

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <unistd.h>

#include "actors/network/certificates.hpp"

namespace hihooi::actors {
namespace {

// Short, because the kernel repeats a lost SYN ever more rarely, and a partition may heal.
constexpr std::chrono::milliseconds connect_timeout{1'000};
constexpr std::size_t max_line_bytes = 1'024;
constexpr std::size_t max_call_bytes = 1 << 20;

int call_size(std::size_t bytes) {
  return static_cast<int>(std::min(bytes, max_call_bytes));
}

connection_lost lost_by(int error) {
  return connection_lost{std::generic_category().message(error)};
}

[[noreturn]] void throw_tls_error(SSL* tls, int kind) {
  const int reason = ERR_GET_REASON(ERR_peek_error());
  if (kind != SSL_ERROR_SSL || reason == SSL_R_UNEXPECTED_EOF_WHILE_READING) {
    throw connection_lost("it closed the connection");
  }
  const std::string hint =
      "Give every node its files from the one folder that \"hihooi certificates\" fills.";
  if (SSL_get_verify_result(tls) != X509_V_OK) {
    throw failure("its certificate is not valid in this cluster", tls_error(tls), hint);
  }
  switch (reason) {
    case SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE: throw failure("it has no certificate", {}, hint);
    case SSL_R_TLSV1_ALERT_UNKNOWN_CA:
    case SSL_R_TLSV1_ALERT_DECRYPT_ERROR:
    case SSL_R_SSLV3_ALERT_BAD_CERTIFICATE:
    case SSL_R_SSLV3_ALERT_CERTIFICATE_EXPIRED:
      throw failure("it does not accept this node's certificate", tls_error(tls), hint);
    default:
      throw failure("it does not speak the protocol of hihooi's nodes", tls_error(tls),
                    "Only other nodes use the port of listen.cluster, and --join names that port.");
  }
}

}  // namespace

tls_connection::tls_connection(int socket, const socket_address& peer)
    : socket_(socket), peer_(peer) {
  const int on = 1;
  setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

tls_connection::~tls_connection() {
  SSL_free(tls_);
  close(socket_);
}

std::shared_ptr<tls_connection> tls_connection::dial(const config::address& address,
                                                     const std::stop_token& stop) {
  const auto dial_one = [&](const socket_address& target) {
    const int socket =
        ::socket(target.storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (socket < 0) throw lost_by(errno);
    auto connection = std::make_shared<tls_connection>(socket, target);
    connection->is_caller_ = true;
    if (connect(socket, target.get(), target.size) != 0 && errno != EINPROGRESS) {
      throw lost_by(errno);
    }
    const std::stop_callback interrupt{stop, [&] { connection->cut(); }};
    connection->await(POLLOUT, clock::now() + connect_timeout);
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &size);
    if (error != 0) throw lost_by(error);
    return connection;
  };
  const std::vector<socket_address> targets = resolve(address.host, address.port);
  for (std::size_t next = 0;; ++next) {
    try {
      return dial_one(targets[next]);
    } catch (const connection_lost&) {
      if (next + 1 == targets.size()) throw;
    }
  }
}

void tls_connection::await(short events, clock::time_point deadline) const {
  pollfd watched{.fd = socket_, .events = events};
  while (true) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - clock::now());
    if (left.count() <= 0) throw connection_lost("it does not answer");
    if (poll(&watched, 1, static_cast<int>(left.count())) > 0) return;
  }
}

template <class Call>
int tls_connection::complete(Call call, clock::time_point deadline) {
  while (true) {
    ERR_clear_error();
    const int result = call();
    if (result > 0) return result;
    const int kind = SSL_get_error(tls_, result);
    if (kind != SSL_ERROR_WANT_READ && kind != SSL_ERROR_WANT_WRITE) throw_tls_error(tls_, kind);
    await(kind == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT, deadline);
  }
}

std::string tls_connection::secure(ssl_ctx_st* context, clock::time_point deadline) {
  tls_ = SSL_new(context);
  if (tls_ == nullptr || SSL_set_fd(tls_, socket_) != 1) throw lost_by(ENOMEM);
  complete([&] { return is_caller_ ? SSL_connect(tls_) : SSL_accept(tls_); }, deadline);
  return certified_name(tls_);
}

void tls_connection::write_line(std::string line, clock::time_point deadline) {
  line += '\n';
  for (std::string_view rest = line; !rest.empty();) {
    rest.remove_prefix(static_cast<std::size_t>(
        complete([&] { return SSL_write(tls_, rest.data(), call_size(rest.size())); }, deadline)));
  }
}

std::string tls_connection::read_line(clock::time_point deadline) {
  std::string line;
  while (line.size() < max_line_bytes) {
    char next = 0;
    complete([&] { return SSL_read(tls_, &next, 1); }, deadline);
    if (next == '\n') return line;
    // What a peer says may reach the log.
    line += next >= ' ' && next <= '~' ? next : '?';
  }
  throw failure("its greeting is too long");
}

std::optional<std::size_t> tls_connection::outcome_of(int result) const {
  if (result > 0) return static_cast<std::size_t>(result);
  const int kind = SSL_get_error(tls_, result);
  if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE) return 0;
  ERR_clear_error();
  return std::nullopt;
}

std::optional<std::size_t> tls_connection::read_some(std::span<char> room) {
  ERR_clear_error();
  const int result = SSL_read(tls_, room.data(), call_size(room.size()));
  if (result > 0) last_heard_ = clock::now();
  return outcome_of(result);
}

std::optional<std::size_t> tls_connection::write_some(std::span<const char> bytes) {
  ERR_clear_error();
  return outcome_of(SSL_write(tls_, bytes.data(), call_size(bytes.size())));
}

void tls_connection::begin_stream() {
  SSL_set_read_ahead(tls_, 1);
  last_heard_ = clock::now();
}

bool tls_connection::has_fetched_input() const {
  return SSL_has_pending(tls_) == 1;
}

void tls_connection::cut() const {
  shutdown(socket_, SHUT_RDWR);
}

}  // namespace hihooi::actors
