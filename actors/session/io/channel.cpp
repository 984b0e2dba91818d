#include "actors/session/io/channel.hpp"

#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <array>
#include <caf/io/network/default_multiplexer.hpp>
#include <caf/io/network/event_handler.hpp>
#include <system_error>

#include "actors/session/io/tls.hpp"

namespace hihooi::actors {
namespace {

using caf::io::network::operation;

std::string last_error() {
  return std::generic_category().message(errno);
}

bool would_block() {
  return errno == EAGAIN || errno == EINTR;
}

/// Drops the used front of a buffer, and the memory of a large one once it is empty.
void compact(std::string& buffer, std::size_t& used) {
  if (used == buffer.size()) {
    buffer.clear();
    if (buffer.capacity() > 4 * channel::high_water_bytes) buffer.shrink_to_fit();
    used = 0;
  } else if (used >= channel::high_water_bytes && used >= buffer.size() / 2) {
    buffer.erase(0, used);
    used = 0;
  }
}

/// Owns a socket, and its place in the multiplexer.
class socket_watch : public caf::io::network::event_handler {
 public:
  socket_watch(event_loop& loop, int socket)
      : event_handler(loop.multiplexer(), socket), loop_(loop) {}

  void watch(bool read, bool write) {
    if (read != std::exchange(reading_, read)) toggle(operation::read, read);
    if (write != std::exchange(writing_, write)) toggle(operation::write, write);
  }

  /// The multiplexer may hold events for it until the end of its round, so it dies after that.
  void retire() {
    retired_ = true;
    watch(false, false);
    backend().post([this] { delete this; });
  }

 private:
  virtual void on_event(operation what) = 0;

  void toggle(operation what, bool wanted) {
    wanted ? backend().add(what, fd(), this) : backend().del(what, fd(), this);
  }

  void handle_event(operation what) final {
    if (retired_) return;
    on_event(what);
    loop_.run_after_round();
  }

  void removed_from_loop(operation /*what*/) final {}
  void graceful_shutdown() final {}

  event_loop& loop_;
  bool reading_ = false;
  bool writing_ = false;
  bool retired_ = false;
};

}  // namespace

class channel::handler : public socket_watch {
 public:
  handler(channel& owner, int socket)
      : socket_watch(owner.listener_->loop(), socket), owner_(owner) {}

 private:
  void on_event(operation what) override {
    if (what == operation::propagate_error && !owner_.connecting_) owner_.fail("connection reset");
    owner_.on_event(what == operation::read);
  }

  channel& owner_;
};

channel::channel(int socket, pollable& listener, bool connecting)
    : listener_(&listener), handler_(new handler(*this, socket)), connecting_(connecting) {
  const int on = 1;
  setsockopt(socket, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
  update_interest();
}

channel::~channel() {
  flush();
  if (tls_ != nullptr && is_established() && !broken_) SSL_shutdown(tls_);
  SSL_free(tls_);
  shutdown(socket(), SHUT_WR);
  handler_->retire();
}

int channel::socket() const {
  return handler_->fd();
}

void channel::consume(std::size_t bytes) {
  consumed_ += bytes;
  expected_ = 0;
  compact(input_, consumed_);
  update_interest();
}

void channel::expect(std::size_t bytes) {
  expected_ = bytes;
  update_interest();
}

void channel::flush() {
  if (output_.empty() || !is_established()) return;
  while (unsent() > 0 && !write_blocked_ && !broken_) {
    std::size_t count = 0;
    if (tls_ != nullptr) {
      ERR_clear_error();
      const int result = SSL_write_ex(tls_, output_.data() + sent_, unsent(), &count);
      if (result <= 0 && retry_tls_later(result)) break;
    } else if (const ssize_t result =
                   send(socket(), output_.data() + sent_, unsent(), MSG_NOSIGNAL);
               result >= 0) {
      count = static_cast<std::size_t>(result);
    } else if (would_block()) {
      write_blocked_ = true;
    } else {
      // The peer's last words, such as a FATAL error, may still be waiting to be read.
      error_ = last_error();
      broken_ = true;
    }
    sent_ += count;
  }
  if (broken_) sent_ = output_.size();
  compact(output_, sent_);
  update_interest();
}

void channel::abort() {
  fail("the connection was given up");
  output_.clear();
  sent_ = 0;
  update_interest();
  shutdown(socket(), SHUT_RDWR);
}

void channel::start_tls(ssl_st* tls) {
  tls_ = tls;
  SSL_set_fd(tls_, socket());
  shaking_hands_ = true;
  shake_hands();
  update_interest();
}

void channel::on_event(bool readable) {
  if (!readable) write_blocked_ = false;
  if (connecting_) {
    finish_connecting();
  } else if (shaking_hands_) {
    shake_hands();
  } else if (readable) {
    receive();
  } else {
    flush();
  }
  update_interest();
  listener_->wake();
}

void channel::finish_connecting() {
  int code = 0;
  socklen_t size = sizeof code;
  getsockopt(socket(), SOL_SOCKET, SO_ERROR, &code, &size);
  if (code != 0) return fail(std::generic_category().message(code));
  connecting_ = false;
}

void channel::shake_hands() {
  ERR_clear_error();
  const int result = SSL_do_handshake(tls_);
  if (result == 1) {
    shaking_hands_ = false;
  } else {
    retry_tls_later(result);
  }
}

void channel::receive() {
  // Larger than a TLS record, so that no decrypted bytes stay behind where epoll cannot see them.
  static thread_local std::array<char, 64 * 1024> scratch;
  std::size_t count = 0;
  if (tls_ != nullptr) {
    ERR_clear_error();
    const int result = SSL_read_ex(tls_, scratch.data(), scratch.size(), &count);
    if (result <= 0) retry_tls_later(result);
  } else if (const ssize_t result = recv(socket(), scratch.data(), scratch.size(), 0); result > 0) {
    count = static_cast<std::size_t>(result);
  } else if (result == 0) {
    ended_ = true;
  } else if (!would_block()) {
    fail(last_error());
  }
  input_.append(scratch.data(), count);
  received_ += count;
}

bool channel::retry_tls_later(int result) {
  const int code = SSL_get_error(tls_, result);
  if (code == SSL_ERROR_WANT_WRITE) write_blocked_ = true;
  if (code == SSL_ERROR_WANT_WRITE || code == SSL_ERROR_WANT_READ) return true;
  fail(tls_error(tls_));
  return false;
}

void channel::fail(std::string why) {
  if (error_.empty()) error_ = std::move(why);
  ended_ = true;
  broken_ = true;
}

void channel::update_interest() {
  const bool has_room = input().size() < std::max(high_water_bytes, expected_);
  handler_->watch(has_room && !ended_ && !connecting_, (write_blocked_ || connecting_) && !broken_);
}

class acceptor::handler : public socket_watch {
 public:
  handler(acceptor& owner, int socket) : socket_watch(owner.loop(), socket), owner_(owner) {}

 private:
  void on_event(operation /*what*/) override { owner_.wake(); }

  acceptor& owner_;
};

acceptor::acceptor(event_loop& loop, int socket, std::function<void(int)> on_accept)
    : pollable(loop),
      handler_(new handler(*this, fcntl(socket, F_DUPFD_CLOEXEC, 0))),
      on_accept_(std::move(on_accept)) {
  handler_->watch(true, false);
}

acceptor::~acceptor() {
  handler_->retire();
}

void acceptor::poll() {
  const int socket = accept4(handler_->fd(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
  const bool exhausted = socket < 0 && !would_block() && errno != ECONNABORTED;
  if (exhausted) {
    spdlog::warn("cannot accept a client: {}", last_error());
    wake_at(time_after(std::chrono::seconds{1}));
  }
  handler_->watch(!exhausted, false);
  if (socket >= 0) on_accept_(socket);
}

}  // namespace hihooi::actors
