#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "actors/session/io/event_loop.hpp"

struct ssl_st;

namespace hihooi::actors {

/// A socket on CAF's multiplexer, with its buffers and, once started, TLS.
///
/// It stands in for CAF's scribes, which wait an epoll round before each write and cannot stop
/// reading reliably. It sends at once, and stops reading while its input is unconsumed.
class channel {
 public:
  /// How much a buffer holds before its producer is made to wait.
  static constexpr std::size_t high_water_bytes = 128 * 1024;

  /// Takes a socket that is connected or connecting. `listener` is woken on every change.
  channel(int socket, pollable& listener, bool connecting = false);
  ~channel();
  channel(const channel&) = delete;
  channel& operator=(const channel&) = delete;

  void hand_to(pollable& listener) { listener_ = &listener; }
  int socket() const;

  /// Valid until the next `consume` or wait.
  std::string_view input() const { return std::string_view{input_}.substr(consumed_); }
  void consume(std::size_t bytes);

  /// How many bytes have come in all.
  std::uint64_t received() const { return received_; }

  /// Lets the input grow to `bytes`, for one large message.
  void expect(std::size_t bytes);

  /// Append here, then flush.
  std::string& output() { return output_; }
  void flush();
  std::size_t unsent() const { return output_.size() - sent_; }
  bool is_congested() const { return unsent() >= high_water_bytes; }

  /// Ends the connection at once, and drops what is unsent.
  void abort();

  /// Begins the handshake, and takes the object.
  void start_tls(ssl_st* tls);
  ssl_st* tls() const { return tls_; }

  /// Neither connecting nor in a handshake.
  bool is_established() const { return !connecting_ && !shaking_hands_; }

  /// No more input will come; what has come can still be read.
  bool has_ended() const { return ended_; }

  /// Output can no longer be sent, and is dropped.
  bool is_broken() const { return broken_; }
  const std::string& error() const { return error_; }

 private:
  class handler;

  void on_event(bool readable);
  void finish_connecting();
  void shake_hands();
  void receive();
  bool retry_tls_later(int result);
  void fail(std::string why);
  void update_interest();

  pollable* listener_;
  handler* handler_;
  ssl_st* tls_ = nullptr;
  std::string input_;
  std::string output_;
  std::string error_;
  std::size_t consumed_ = 0;
  std::size_t sent_ = 0;
  std::size_t expected_ = 0;
  std::uint64_t received_ = 0;
  bool connecting_;
  bool shaking_hands_ = false;
  bool write_blocked_ = false;
  bool ended_ = false;
  bool broken_ = false;
};

/// Accepts connections on a listening socket, which it does not close.
class acceptor : public pollable {
 public:
  acceptor(event_loop& loop, int socket, std::function<void(int)> on_accept);
  ~acceptor() override;

 private:
  class handler;
  void poll() override;

  handler* handler_;
  std::function<void(int)> on_accept_;
};

}  // namespace hihooi::actors
