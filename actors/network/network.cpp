#include "actors/network/network.hpp"

#include <fmt/format.h>

#include <cassert>
#include <csignal>

#include "actors/network/certificates.hpp"
#include "actors/network/cluster_port.hpp"
#include "actors/network/dialler.hpp"
#include "actors/network/refusals.hpp"

namespace hihooi::actors {

class network::links {
 public:
  explicit links(network_options options)
      : options_(std::move(options)),
        tls_(load_node_tls(options_.certificates, options_.name)),
        port_(options_.listen) {
    // OpenSSL writes to sockets without MSG_NOSIGNAL.
    std::signal(SIGPIPE, SIG_IGN);
  }

  ~links() {
    acceptor_ = {};
    for (const auto& [address, each] : diallers_) each->request_stop();
    diallers_.clear();
    ending_.clear();
    table_->cut_all();
  }

  links(const links&) = delete;
  links& operator=(const links&) = delete;

  void start(caf::actor_system& system, const caf::actor& node,
             std::function<void(peer_link)> on_link) {
    const std::scoped_lock lock{mutex_};
    assert(!mesh_);
    mesh_.emplace(system, node,
                  [on_link = std::move(on_link)](const node_link& link, caf::actor peer) {
                    on_link({link.peer.name, link.address, std::move(peer)});
                  });
    negotiator_.emplace(tls_, greeting{options_.name, options_.listen, mesh_->process(), node.id()},
                        table_, *mesh_);
    acceptor_ = std::jthread{[this](const std::stop_token& stop) {
      port_.serve(std::bind_front(&links::greet, this), stop);
    }};
    update_diallers();
  }

  void keep_linked(std::vector<config::address> addresses) {
    const std::scoped_lock lock{mutex_};
    wanted_ = std::move(addresses);
    if (negotiator_) update_diallers();
  }

  void use_tls(tls_context tls) {
    const std::scoped_lock lock{mutex_};
    negotiator_->use_tls(std::move(tls));
  }

  std::vector<std::string> troubles() const {
    std::vector<std::string> lines = refusals_.recent();
    const std::scoped_lock lock{mutex_};
    for (const auto& [address, each] : diallers_) {
      if (std::string line = each->trouble(); !line.empty()) lines.push_back(std::move(line));
    }
    return lines;
  }

 private:
  void greet(const std::shared_ptr<tls_connection>& caller, const std::stop_token& stop) {
    try {
      negotiator_->negotiate(caller, stop);
    } catch (const connection_lost&) {
      return;  // A node calls again, and reports its own troubles.
    } catch (const std::exception& error) {
      refusals_.note(fmt::format("refused a connection from {}: {}", host_text(caller->peer()),
                                 describe(error)));
    }
  }

  void update_diallers() {
    std::erase_if(ending_, [](const auto& each) { return each->has_ended(); });
    for (auto entry = diallers_.begin(); entry != diallers_.end();) {
      if (std::ranges::find(wanted_, entry->first) != wanted_.end()) {
        ++entry;
        continue;
      }
      ending_.emplace_back(std::move(entry->second))->request_stop();
      entry = diallers_.erase(entry);
    }
    for (const config::address& address : wanted_) {
      if (diallers_.contains(address)) continue;
      diallers_.emplace(address, std::make_unique<dialler>(address, *negotiator_, *table_));
    }
  }

  const network_options options_;
  const tls_context tls_;
  const std::shared_ptr<link_table> table_ = std::make_shared<link_table>();
  cluster_port port_;
  refusals refusals_;

  mutable std::mutex mutex_;
  std::vector<config::address> wanted_;
  std::map<config::address, std::unique_ptr<dialler>> diallers_;
  std::vector<std::unique_ptr<dialler>> ending_;
  std::optional<mesh> mesh_;
  std::optional<negotiator> negotiator_;
  std::jthread acceptor_;
};

network::network(const network_options& options) : links_(std::make_unique<links>(options)) {}

network::~network() = default;

void network::start(caf::actor_system& system, const caf::actor& node,
                    std::function<void(peer_link)> on_link) {
  links_->start(system, node, std::move(on_link));
}

void network::keep_linked(std::vector<config::address> addresses) {
  links_->keep_linked(std::move(addresses));
}

void network::use_tls(tls_context tls) {
  links_->use_tls(std::move(tls));
}

std::vector<std::string> network::troubles() const {
  return links_->troubles();
}

}  // namespace hihooi::actors
