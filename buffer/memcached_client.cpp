#include "buffer/memcached_client.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>
#include <xxhash.h>

#include <algorithm>
#include <iterator>

#include "buffer/memcached_reply.hpp"
#include "buffer/memcached_socket.hpp"
#include "config/failure.hpp"

namespace hihooi::buffer {
namespace {

using namespace std::chrono_literals;
using clock = memcached_socket::clock;

constexpr std::chrono::milliseconds first_back_off = 100ms;
constexpr std::chrono::milliseconds longest_back_off = 5s;

/// Trouble that comes later than this after a retry is new trouble. A write cannot tell sooner,
/// since a hung server's socket takes bytes until it is full.
constexpr auto recovered_after = 30s;

/// A server that takes no byte for this long has hung.
constexpr auto longest_stall = 2s;

constexpr std::size_t max_unsent_bytes = std::size_t{8} << 20;
constexpr int item_lifetime_s = 300;

}  // namespace

class memcached_client::server {
 public:
  explicit server(const std::string& address) : address_(address), socket_(address) {}

  bool available() const { return clock::now() >= retry_at_; }

  void set(std::string_view key, std::string_view item) {
    if (!available() || unsent_.size() > max_unsent_bytes) return;
    if (unsent_.empty()) progressed_at_ = clock::now();
    fmt::format_to(std::back_inserter(unsent_), "set {} 0 {} {} noreply\r\n", key, item_lifetime_s,
                   item.size());
    unsent_.append(item).append("\r\n");
  }

  void flush() {
    if (unsent_.empty()) return;
    try {
      exchange();
      if (!unread_.empty()) throw failure("it refuses what it is sent");
      if (clock::now() > progressed_at_ + longest_stall) throw failure("it takes nothing more");
    } catch (const failure& error) {
      give_up(error.one_line());
    }
  }

  void get(std::span<const std::string_view> keys, const hit_listener& found,
           clock::time_point deadline) {
    if (keys.empty() || !available()) return;
    fmt::format_to(std::back_inserter(unsent_), "get {}\r\n", fmt::join(keys, " "));
    try {
      for (exchange(); !read_hits(keys, found); exchange()) {
        socket_.wait(!unsent_.empty(), deadline);
      }
    } catch (const failure& error) {
      give_up(error.one_line());
    }
  }

 private:
  void give_up(std::string_view why) {
    if (back_off_ == 0ms || clock::now() > retry_at_ + recovered_after) {
      spdlog::warn("the transactions buffer at {} fails ({}); replicas read the archive meanwhile",
                   address_, why);
      back_off_ = first_back_off;
    } else {
      back_off_ = std::min(2 * back_off_, longest_back_off);
    }
    socket_.close();
    unsent_.clear();
    unread_.clear();
    retry_at_ = clock::now() + back_off_;
  }

  void exchange() {
    if (const std::size_t sent = unsent_.empty() ? 0 : socket_.send(unsent_); sent > 0) {
      unsent_.erase(0, sent);
      progressed_at_ = clock::now();
    }
    socket_.receive(unread_);
  }

  /// Hits come in the order asked, so each shortens `keys`. Returns whether the answer has ended.
  bool read_hits(std::span<const std::string_view>& keys, const hit_listener& found) {
    std::string_view rest = unread_;
    bool has_ended = false;
    while (const std::optional<memcached_reply> reply = read_memcached_reply(rest)) {
      rest.remove_prefix(reply->size);
      const auto asked = std::ranges::find(keys, reply->key);
      if (has_ended || (!reply->is_end && asked == keys.end())) {
        throw failure("it sends what nobody has asked for");
      }
      has_ended = reply->is_end;
      if (has_ended) continue;
      keys = {asked + 1, keys.end()};
      found(reply->key, reply->item);
    }
    unread_.erase(0, unread_.size() - rest.size());
    if (has_ended && !unsent_.empty()) throw failure("it answers before it is asked");
    return has_ended;
  }

  std::string address_;
  memcached_socket socket_;
  std::string unsent_;
  std::string unread_;
  clock::time_point progressed_at_;
  std::chrono::milliseconds back_off_{0};
  clock::time_point retry_at_;
};

memcached_client::memcached_client(const std::vector<std::string>& servers,
                                   std::chrono::milliseconds timeout)
    : timeout_(timeout) {
  for (const std::string& address : servers) servers_.push_back(std::make_unique<server>(address));
}

memcached_client::~memcached_client() = default;

bool memcached_client::available() const {
  return std::ranges::any_of(servers_, [](const auto& each) { return each->available(); });
}

void memcached_client::set(std::string_view key, std::string_view item) {
  if (!servers_.empty()) server_of(key).set(key, item);
}

void memcached_client::flush() {
  for (const auto& each : servers_) each->flush();
}

void memcached_client::get(std::span<const std::string> keys, const hit_listener& found) {
  for (const auto& each : servers_) {
    std::vector<std::string_view> its_keys;
    for (const std::string& key : keys) {
      if (&server_of(key) == each.get()) its_keys.emplace_back(key);
    }
    each->get(its_keys, found, clock::now() + timeout_);
  }
}

memcached_client::server& memcached_client::server_of(std::string_view key) {
  return *servers_[XXH3_64bits(key.data(), key.size()) % servers_.size()];
}

}  // namespace hihooi::buffer
