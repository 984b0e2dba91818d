#include "buffer/memcached_client.hpp"

#include <fmt/format.h>
#include <libmemcached/memcached.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <charconv>
#include <system_error>

#include "config/failure.hpp"

namespace hihooi::buffer {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds first_back_off = 100ms;
constexpr std::chrono::milliseconds longest_back_off = 5s;

/// Trouble that comes later than this after a retry is new trouble. A write cannot tell sooner,
/// since a hung server's socket takes bytes until it is full.
constexpr auto recovered_after = 30s;

constexpr time_t item_lifetime_s = 300;

std::string cause_of(const memcached_st* client, memcached_return_t result) {
  const int system_error = memcached_last_error_errno(client);
  return system_error != 0 ? std::generic_category().message(system_error)
                           : memcached_strerror(client, result);
}

}  // namespace

memcached_client::memcached_client(const std::vector<std::string>& servers,
                                   std::chrono::milliseconds timeout)
    : timeout_(timeout) {
  for (const std::string& address : servers) servers_.push_back(parse(address));
}

bool memcached_client::available() const {
  return handle_ != nullptr || (!servers_.empty() && clock::now() >= retry_at_);
}

void memcached_client::set(std::string_view key, std::string_view item) {
  memcached_st* client = handle();
  if (client == nullptr) return;
  const memcached_return_t result =
      memcached_set(client, key.data(), key.size(), item.data(), item.size(), item_lifetime_s, 0);
  if (!memcached_success(result)) give_up(cause_of(client, result));
}

void memcached_client::flush() {
  if (!handle_) return;
  const memcached_return_t result = memcached_flush_buffers(handle_.get());
  if (!memcached_success(result)) give_up(cause_of(handle_.get(), result));
}

void memcached_client::get(std::span<const std::string> keys,
                           const std::function<void(std::string_view, std::string_view)>& found) {
  memcached_st* client = handle();
  if (client == nullptr) return;
  std::vector<const char*> names;
  std::vector<std::size_t> sizes;
  for (const std::string& key : keys) {
    names.push_back(key.data());
    sizes.push_back(key.size());
  }
  memcached_return_t result = memcached_mget(client, names.data(), sizes.data(), keys.size());
  const clock::time_point began = clock::now();
  memcached_result_st item;
  memcached_result_create(client, &item);
  while (result == MEMCACHED_SUCCESS && memcached_fetch_result(client, &item, &result) != nullptr) {
    found({memcached_result_key_value(&item), memcached_result_key_length(&item)},
          {memcached_result_value(&item), memcached_result_length(&item)});
    if (clock::now() - began > 4 * timeout_) result = MEMCACHED_TIMEOUT;
  }
  memcached_result_free(&item);
  // libmemcached calls most trouble before the first hit "not found".
  if (result == MEMCACHED_NOTFOUND) {
    result = clock::now() - began >= timeout_ ? MEMCACHED_TIMEOUT : memcached_last_error(client);
  }
  if (!memcached_success(result) && result != MEMCACHED_NOTFOUND) give_up(cause_of(client, result));
}

void memcached_client::give_up(std::string_view why) {
  if (back_off_ == 0ms || clock::now() > retry_at_ + recovered_after) {
    spdlog::warn("the transactions buffer fails ({}); replicas read the archive meanwhile", why);
    back_off_ = first_back_off;
  } else {
    back_off_ = std::min(2 * back_off_, longest_back_off);
  }
  handle_.reset();
  retry_at_ = clock::now() + back_off_;
}

void memcached_client::hang_up::operator()(memcached_st* handle) const {
  // Freeing says goodbye to each server and waits for it, which a hung one would drag out.
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 1);
  memcached_free(handle);
}

memcached_client::server memcached_client::parse(const std::string& address) {
  if (address.find('/') != std::string::npos) return {address};
  const std::size_t colon = address.rfind(':');
  if (colon != std::string::npos && colon > 0) {
    server parsed{address.substr(0, colon)};
    if (parsed.host_or_path.starts_with('[') && parsed.host_or_path.ends_with(']')) {
      parsed.host_or_path = address.substr(1, colon - 2);
    }
    const char* end = address.data() + address.size();
    const auto read = std::from_chars(address.data() + colon + 1, end, parsed.port);
    if (read.ptr == end && parsed.port != 0) return parsed;
  }
  throw usage_failure(fmt::format("\"{}\" is not the address of a memcached server", address), {},
                      "Give HOST:PORT, or the path of a Unix socket.");
}

memcached_st* memcached_client::handle() {
  if (handle_ || !available()) return handle_.get();
  handle_.reset(memcached_create(nullptr));
  if (!handle_) throw std::bad_alloc{};
  memcached_st* client = handle_.get();
  for (const memcached_behavior_t on :
       {MEMCACHED_BEHAVIOR_NO_BLOCK, MEMCACHED_BEHAVIOR_TCP_NODELAY, MEMCACHED_BEHAVIOR_NOREPLY,
        MEMCACHED_BEHAVIOR_BUFFER_REQUESTS}) {
    memcached_behavior_set(client, on, 1);
  }
  memcached_behavior_set(client, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, timeout_.count());
  memcached_behavior_set(client, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, timeout_.count());
  for (const auto& [name, port] : servers_) {
    const memcached_return_t result = port == 0
                                          ? memcached_server_add_unix_socket(client, name.c_str())
                                          : memcached_server_add(client, name.c_str(), port);
    if (!memcached_success(result)) {
      give_up(cause_of(client, result));
      break;
    }
  }
  return handle_.get();
}

}  // namespace hihooi::buffer
