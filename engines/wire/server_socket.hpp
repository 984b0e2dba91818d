#pragma once

#include <exception>
#include <string>

#include "engines/wire/codec.hpp"

namespace hihooi::wire {

/// The peer has gone.
class socket_closed : public std::exception {};

/// Whole messages over a blocking socket, which it owns. Any call may throw socket_closed.
class server_socket {
 public:
  explicit server_socket(int descriptor) : descriptor_(descriptor) {}
  ~server_socket();
  server_socket(const server_socket&) = delete;
  server_socket& operator=(const server_socket&) = delete;

  /// The startup packet, after its length.
  std::string read_startup_packet();

  /// Waits for the next message. The view lasts until the next `peek` or `read`.
  message peek();
  message read();

  /// What is appended here is sent by `flush`.
  std::string& out() { return out_; }
  void flush();
  void flush_if_full();

 private:
  std::string_view unread() const { return std::string_view{in_}.substr(in_offset_); }
  void receive();

  int descriptor_;
  std::string in_;
  std::size_t in_offset_ = 0;
  std::string out_;
};

}  // namespace hihooi::wire
