#include "actors/session/lanes.hpp"

#include <unistd.h>

#include <algorithm>

namespace hihooi::actors {

seat::seat(int socket, std::shared_ptr<std::atomic<std::size_t>> taken)
    : socket_(socket), taken_(std::move(taken)) {
  ++*taken_;
}

seat::~seat() {
  --*taken_;
  if (socket_ >= 0) close(socket_);
}

void lanes::lane_state::take(int socket) const {
  auto place = std::make_shared<seat>(socket, seats);
  if (admit) admit(std::move(place));
}

void lanes::set_inlet(std::size_t lane, inlet admit) {
  const std::scoped_lock lock{mutex_};
  lanes_.at(lane).admit = std::move(admit);
}

void lanes::deal(int socket) {
  const std::scoped_lock lock{mutex_};
  std::ranges::min_element(lanes_, {}, [](const lane_state& each) {
    return each.admit ? each.seats->load() : SIZE_MAX;
  })->take(socket);
}

void lanes::hand_to(std::size_t lane, int socket) {
  const std::scoped_lock lock{mutex_};
  lanes_.at(lane).take(socket);
}

void lanes::add_sequence_reader(std::uint64_t sharing_key) {
  const std::scoped_lock lock{mutex_};
  sequence_readers_.insert(sharing_key);
}

bool lanes::is_sequence_reader(std::uint64_t sharing_key) {
  const std::scoped_lock lock{mutex_};
  return sequence_readers_.contains(sharing_key);
}

std::size_t lanes::share_of(std::size_t total, std::size_t lane) const {
  return (total / lanes_.size()) + (lane < total % lanes_.size() ? 1 : 0);
}

std::uint32_t lanes::make_secret(std::uint32_t random, std::size_t lane) const {
  const std::uint64_t choices = (std::uint64_t{1} << 32) / lanes_.size();
  return static_cast<std::uint32_t>((random % choices * lanes_.size()) + lane);
}

}  // namespace hihooi::actors
