#pragma once

#include <netinet/in.h>
#include <unistd.h>

#include <caf/all.hpp>
#include <mutex>

#include "actors/controller/waiting.hpp"
#include "actors/network/certificates.hpp"
#include "actors/network/network.hpp"
#include "actors/system_config.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors::network_test {

template <class Condition>
bool soon(Condition holds) {
  return eventually(std::chrono::seconds{30}, {}, holds);
}

inline config::address free_address() {
  const int probe = socket(AF_INET, SOCK_STREAM, 0);
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  const bool is_bound = bind(probe, reinterpret_cast<sockaddr*>(&address), size) == 0 &&
                        getsockname(probe, reinterpret_cast<sockaddr*>(&address), &size) == 0;
  close(probe);
  if (!is_bound) throw std::runtime_error("there is no free port");
  return {"127.0.0.1", ntohs(address.sin_port)};
}

/// A folder with the certificates of nodes a, b and c.
struct authority : buffer::fixtures::temporary_folder {
  authority() { make_certificates(path(), {"a", "b", "c"}); }
};

/// Answers a string with itself, and a handle with nothing.
inline caf::actor spawn_echo(caf::actor_system& system) {
  return system.spawn([]() -> caf::behavior {
    return {[](const std::string& text) { return text; }, [](const caf::actor&) {}};
  });
}

/// An actor system on a real port, which remembers every link that it was told of.
class test_node {
 public:
  test_node(const authority& files, const std::string& name,
            config::address listen = free_address(),
            caf::actor (*spawn)(caf::actor_system&) = spawn_echo)
      : address{"127.0.0.1", listen.port},
        net(std::in_place, network_options{name, std::move(listen), files.path()}),
        published(spawn(system)) {
    net->start(system, published, [this](peer_link link) {
      const std::lock_guard lock{mutex_};
      links_.push_back(std::move(link));
    });
  }

  ~test_node() {
    caf::anon_send_exit(published, caf::exit_reason::user_shutdown);
    net.reset();
  }

  test_node(const test_node&) = delete;
  test_node& operator=(const test_node&) = delete;

  std::size_t link_count() const {
    const std::lock_guard lock{mutex_};
    return links_.size();
  }

  /// Waits for it.
  peer_link link(std::size_t index = 0) const {
    if (!soon([&] { return link_count() > index; })) throw std::runtime_error("no link came");
    const std::lock_guard lock{mutex_};
    return links_[index];
  }

  bool reports(std::string_view words) const {
    return soon([&] {
      return std::ranges::any_of(net->troubles(), [&](const std::string& line) {
        return line.find(words) != std::string::npos;
      });
    });
  }

  config::address address;
  std::optional<network> net;
  system_config config{true};
  caf::actor_system system{config};
  caf::actor published;

 private:
  mutable std::mutex mutex_;
  std::vector<peer_link> links_;
};

}  // namespace hihooi::actors::network_test
