#include "actors/agent/socket_pump.hpp"

#include <sys/socket.h>

#include <array>
#include <caf/actor_system.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/network/default_multiplexer.hpp>

namespace hihooi::actors {
namespace {

using caf::io::network::operation;

constexpr std::size_t max_read_bytes = 64 * 1024;

bool must_wait(ssize_t result) {
  return result < 0 && (errno == EAGAIN || errno == EINTR);
}

}  // namespace

socket_pump::socket_pump(caf::actor_system& system, int socket, owner& events)
    : event_handler(
          static_cast<caf::io::network::default_multiplexer&>(system.middleman().backend()),
          socket),
      owner_(&events) {}

void socket_pump::closer::operator()(socket_pump* pump) const {
  pump->owner_ = nullptr;
  shutdown(pump->fd(), SHUT_RDWR);
  pump->watch(operation::read, false);
  pump->watch(operation::write, false);
  // The multiplexer points at it until its round ends.
  pump->backend().post([kept = std::shared_ptr<socket_pump>{pump}] {});
}

void socket_pump::watch(operation event, bool wanted) {
  if (wanted) {
    backend().add(event, fd(), this);
  } else {
    backend().del(event, fd(), this);
  }
}

void socket_pump::allow_reading(std::size_t bytes) {
  allowed_ += bytes;
  watch(operation::read, allowed_ > 0);
}

void socket_pump::write(std::string_view bytes) {
  if (!is_output_open_) return;
  const bool was_idle = output_.empty();
  output_ += bytes;
  if (was_idle) send();
}

void socket_pump::handle_event(operation event) {
  if (owner_ == nullptr) return;
  if (event == operation::read) {
    receive();
  } else if (event == operation::write) {
    send();
  } else {
    owner_->on_input_ended();
  }
}

void socket_pump::receive() {
  if (allowed_ == 0) return;
  std::array<char, max_read_bytes> bytes;
  const ssize_t count = recv(fd(), bytes.data(), std::min(allowed_, bytes.size()), 0);
  if (must_wait(count)) return;
  allowed_ = count > 0 ? allowed_ - static_cast<std::size_t>(count) : 0;
  watch(operation::read, allowed_ > 0);
  if (count > 0) {
    owner_->on_read({bytes.data(), static_cast<std::size_t>(count)});
  } else {
    owner_->on_input_ended();
  }
}

void socket_pump::send() {
  const ssize_t count = ::send(fd(), output_.data(), output_.size(), MSG_NOSIGNAL);
  is_output_open_ = count >= 0 || must_wait(count);
  output_.erase(
      0, is_output_open_ ? static_cast<std::size_t>(std::max<ssize_t>(count, 0)) : output_.size());
  watch(operation::write, !output_.empty());
  if (!is_output_open_) {
    owner_->on_output_ended();
  } else if (count > 0) {
    owner_->on_written(static_cast<std::size_t>(count));
  }
}

}  // namespace hihooi::actors
