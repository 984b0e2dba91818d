#include "engines/wire/server_socket.hpp"

#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "engines/wire/messages.hpp"

namespace hihooi::wire {
namespace {

constexpr std::size_t max_message_bytes = 1024 * 1024 * 1024;
constexpr std::size_t buffer_bytes = 64 * 1024;

/// Gives back the room that one large message took.
void shrink(std::string& buffer) {
  if (buffer.empty() && buffer.capacity() > 16 * buffer_bytes) buffer.shrink_to_fit();
}

}  // namespace

server_socket::~server_socket() {
  ::close(descriptor_);
}

std::string server_socket::read_startup_packet() {
  while (unread().size() < 4) receive();
  const std::size_t size = reader{unread()}.uint32();
  if (size < 8 || size > max_startup_bytes) throw protocol_error("invalid startup packet length");
  while (unread().size() < size) receive();
  std::string packet{unread().substr(4, size - 4)};
  in_offset_ += size;
  return packet;
}

message server_socket::peek() {
  while (true) {
    if (const std::optional<message> next = first_message(unread(), max_message_bytes)) {
      return *next;
    }
    receive();
  }
}

message server_socket::read() {
  const message next = peek();
  in_offset_ += next.raw.size();
  return next;
}

void server_socket::flush() {
  for (std::string_view rest = out_; !rest.empty();) {
    const ssize_t sent = ::send(descriptor_, rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) throw socket_closed{};
    if (sent > 0) rest.remove_prefix(static_cast<std::size_t>(sent));
  }
  out_.clear();
  shrink(out_);
}

void server_socket::flush_if_full() {
  if (out_.size() >= buffer_bytes) flush();
}

void server_socket::receive() {
  in_.erase(0, in_offset_);
  in_offset_ = 0;
  shrink(in_);
  std::array<char, buffer_bytes> bytes;
  const ssize_t size = ::recv(descriptor_, bytes.data(), bytes.size(), 0);
  if (size == 0 || (size < 0 && errno != EINTR)) throw socket_closed{};
  if (size > 0) in_.append(bytes.data(), static_cast<std::size_t>(size));
}

}  // namespace hihooi::wire
