#pragma once

#include <caf/actor.hpp>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "actors/session/io/tls.hpp"
#include "config/settings.hpp"

namespace hihooi::actors {

/// A node that has proved its name and has this version.
struct peer_link {
  std::string name;
  config::address address;  ///< Where other nodes can dial it.
  caf::actor node;          ///< The actor that it publishes. It goes down when the link does.
};

struct network_options {
  std::string name;
  config::address listen;
  std::filesystem::path certificates;
};

/// This node's links to the others: CAF's protocol over mutual TLS, one link for each pair. A link
/// that is silent for `silence_limit` is dropped. Thread-safe, and never blocks once it is made.
///
/// No node relays for another. A handle to a remote actor is dead for good once that node's link
/// is lost, or if it arrives while there is none.
class network {
 public:
  static constexpr std::chrono::milliseconds silence_limit{3'000};

  /// Takes the port and reads the certificates, or throws a failure with the fix.
  explicit network(const network_options& options);
  ~network();
  network(const network&) = delete;
  network& operator=(const network&) = delete;

  /// Publishes `node`, and calls `on_link` for each new link, whoever dialled. That runs on CAF's
  /// multiplexer, before any message of the link is delivered. The system may end before this does.
  void start(caf::actor_system& system, const caf::actor& node,
             std::function<void(peer_link)> on_link);

  /// Dials these until they answer, and again whenever a link is lost. It replaces the last list.
  /// It may hold this node's own address, and several of one node.
  void keep_linked(std::vector<config::address> addresses);

  /// Has new links use this certificate, and leaves those that exist. Call it after `start`.
  void use_tls(tls_context tls);

  /// Lines for `status`: why each address has no link, and why callers were refused just now.
  std::vector<std::string> troubles() const;

 private:
  class links;
  std::unique_ptr<links> links_;
};

}  // namespace hihooi::actors
