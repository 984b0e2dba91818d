#include "actors/network/tls_scribe.hpp"

#include <caf/io/middleman.hpp>
#include <caf/io/network/default_multiplexer.hpp>
#include <caf/io/network/event_handler.hpp>
#include <cassert>

namespace hihooi::actors {
namespace {

namespace io = caf::io;
using io::network::operation;

constexpr int reads_in_a_turn = 256;
constexpr std::size_t kept_buffer_bytes = 4 << 20;

/// Empties it, and gives back the room that one large message took.
void reset(std::vector<char>& buffer) {
  buffer.clear();
  if (buffer.capacity() > kept_buffer_bytes) buffer.shrink_to_fit();
}

class tls_scribe : public io::scribe, private io::network::event_handler {
 public:
  tls_scribe(io::basp_broker& broker, std::shared_ptr<tls_connection> connection)
      : scribe(io::connection_handle::from_int(connection->socket())),
        event_handler(
            static_cast<io::network::default_multiplexer&>(broker.system().middleman().backend()),
            connection->socket()),
        broker_(broker),
        connection_(std::move(connection)) {}

  // The socket is the connection's to close.
  ~tls_scribe() override { fd_ = io::network::invalid_native_socket; }

  void configure_read(io::receive_policy::config policy) override {
    assert(policy.first == io::receive_policy_flag::exactly);
    wanted_ = policy.second;
    add_to_loop();
  }

  /// Sends at the end of the multiplexer's round, so that one record takes all that is waiting.
  void flush() override {
    if (will_send_ || queued_.empty()) return;
    will_send_ = true;
    soon(&tls_scribe::send);
  }

  void graceful_shutdown() override {
    send();
    detach(&backend(), false);
  }

  void add_to_loop() override {
    if (registration_ || has_ended_) return;
    registration_.reset(this);
    activate();
  }

  void remove_from_loop() override {
    if (std::exchange(has_ended_, true)) return;
    connection_->cut();
    backend().del(operation::read, fd(), this);
    backend().del(operation::write, fd(), this);
    // The multiplexer points here until its round ends.
    backend().post([kept = std::move(registration_)] {});
  }

  void ack_writes(bool /*enable*/) override {}
  std::vector<char>& wr_buf() override { return queued_; }
  std::vector<char>& rd_buf() override { return received_; }
  std::string addr() const override { return host_text(connection_->peer()); }
  std::uint16_t port() const override { return 0; }

 private:
  void handle_event(operation event) override {
    if (event == operation::read) {
      receive();
    } else if (event == operation::write) {
      send();
    } else {
      io_failure(&backend(), event);
    }
  }

  void removed_from_loop(operation /*event*/) override {}

  void soon(void (tls_scribe::*step)()) {
    backend().post([self = caf::intrusive_ptr<tls_scribe>{this}, step] { (*self.*step)(); });
  }

  void receive() {
    for (int reads = 0; reads < reads_in_a_turn; ++reads) {
      if (has_ended_) return;
      received_.resize(wanted_);
      const auto count = connection_->read_some(std::span{received_}.subspan(filled_));
      if (!count) return io_failure(&backend(), operation::read);
      if (*count == 0) return;
      filled_ += *count;
      if (filled_ == wanted_) {
        consume(&backend(), received_.data(), std::exchange(filled_, 0));
        reset(received_);
      } else {
        // A long message is not silence.
        broker_.set_context(hdl());
      }
      if (!connection_->has_fetched_input()) return;
    }
    soon(&tls_scribe::receive);
  }

  /// TLS needs a refused write repeated with the same bytes, so `sending_` never grows.
  void send() {
    while (!has_ended_) {
      if (sent_ == sending_.size()) {
        reset(sending_);
        sent_ = 0;
        sending_.swap(queued_);
        if (sending_.empty()) {
          will_send_ = false;
          return backend().del(operation::write, fd(), this);
        }
      }
      const auto count = connection_->write_some(std::span{sending_}.subspan(sent_));
      if (!count) {
        // The next read reports it, outside any call of the broker's.
        connection_->cut();
        return backend().del(operation::write, fd(), this);
      }
      if (*count == 0) return backend().add(operation::write, fd(), this);
      sent_ += *count;
    }
  }

  io::basp_broker& broker_;
  std::shared_ptr<tls_connection> connection_;
  caf::intrusive_ptr<tls_scribe> registration_;  ///< Itself, while the multiplexer watches it.
  bool has_ended_ = false;

  std::vector<char> received_;
  std::size_t wanted_ = 0;
  std::size_t filled_ = 0;

  std::vector<char> queued_;
  std::vector<char> sending_;
  std::size_t sent_ = 0;
  bool will_send_ = false;
};

}  // namespace

io::scribe_ptr make_tls_scribe(io::basp_broker& broker,
                               std::shared_ptr<tls_connection> connection) {
  return caf::make_counted<tls_scribe>(broker, std::move(connection));
}

}  // namespace hihooi::actors
