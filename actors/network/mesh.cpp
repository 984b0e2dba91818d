#include "actors/network/mesh.hpp"

#include <openssl/rand.h>

#include <caf/actor_system_config.hpp>
#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/io/basp_broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/send.hpp>
#include <mutex>

#include "actors/network/link_table.hpp"
#include "actors/network/tls_scribe.hpp"

namespace hihooi::actors {
namespace {

/// It passes through the broker's mailbox, behind all that was sent to the peer's last link. So a
/// message can never follow a lost one unnoticed.
struct adoption {
  node_link link;
  std::function<void(const node_link&, caf::actor)> on_link;
  std::function<void()> on_lost;
};

}  // namespace
}  // namespace hihooi::actors

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::adoption)

namespace hihooi::actors {
namespace {

class mesh_broker : public caf::io::basp_broker {
 public:
  using basp_broker::basp_broker;

  caf::behavior make_behavior() override {
    const caf::message_handler adopting{[this](adoption& next) { adopt(next); }};
    return caf::behavior{
        basp_broker::make_behavior().as_behavior_impl()->or_else(adopting.as_behavior_impl())};
  }

  // CAF's would learn a route through whoever named the actor, and would forget a dead proxy a
  // moment late, when its place may hold the next link's.
  caf::strong_actor_ptr make_proxy(caf::node_id node, caf::actor_id actor) override {
    if (!node || actor == caf::invalid_actor_id) return nullptr;
    caf::actor_config options;
    return caf::make_actor<caf::forwarding_actor_proxy, caf::strong_actor_ptr>(
        actor, node, &system(), options, this);
  }

  void learned_new_node_indirectly(const caf::node_id& node) override {
    instance.tbl().erase_indirect(node);
  }

  void purge_state(const caf::node_id& node) override {
    basp_broker::purge_state(node);
    if (const auto lost = on_lost_.extract(node)) lost.mapped()();
  }

 private:
  /// The greetings have told both ends all that BASP's own handshake would.
  void adopt(adoption& next) {
    caf::node_id node;
    if (caf::parse(next.link.peer.process, node) || node == this_node() ||
        on_lost_.contains(node)) {
      next.link.connection->cut();
      next.on_lost();
      return;
    }
    const caf::io::scribe_ptr scribe = make_tls_scribe(*this, next.link.connection);
    const caf::io::connection_handle handle = scribe->hdl();
    add_scribe(scribe);
    set_context(handle);
    this_context->id = node;
    instance.tbl().add_direct(handle, node);
    configure_read(handle, caf::io::receive_policy::exactly(caf::io::basp::header_size));
    on_lost_.emplace(node, std::move(next.on_lost));
    next.on_link(next.link, caf::actor_cast<caf::actor>(
                                proxies().get_or_put(node, next.link.peer.node_actor)));
  }

  std::unordered_map<caf::node_id, std::function<void()>> on_lost_;
};

caf::actor broker_of(caf::actor_system& system) {
  return system.middleman().named_broker<mesh_broker>(caf::atom("BASP"));
}

/// CAF initialises it after the middleman has set the node id, and before any actor exists.
class mesh_module : public caf::actor_system::module {
 public:
  explicit mesh_module(caf::actor_system& system) : system_(system) {}

  void init(caf::actor_system_config& /*config*/) override {
    caf::node_id::default_data::host_id_type host{};
    if (RAND_bytes(host.data(), static_cast<int>(host.size())) != 1) {
      throw failure("cannot make a random node id");
    }
    const_cast<caf::node_id&>(system_.node()) = caf::make_node_id(1, host);
    // The middleman takes the broker that it finds under this name.
    broker_of(system_);
  }

  void start() override {}
  void stop() override {}
  id_t id() const override { return network_manager; }
  void* subtype_ptr() override { return this; }

 private:
  caf::actor_system& system_;
};

}  // namespace

void load_mesh_module(caf::actor_system_config& config) {
  config.module_factories.emplace_back(
      [](caf::actor_system& system) { return new mesh_module{system}; });
}

struct mesh::state {
  /// Lets go of every actor handle, which must not outlive its system.
  void close() {
    const std::scoped_lock lock{mutex};
    broker = nullptr;
    on_link = nullptr;
  }

  std::mutex mutex;
  caf::actor broker;
  link_handler on_link;
};

mesh::mesh(caf::actor_system& system, const caf::actor& published, link_handler on_link)
    : state_(std::make_shared<state>()), process_(to_string(system.node())) {
  system.registry().put(published.id(), published);
  state_->broker = broker_of(system);
  state_->on_link = std::move(on_link);
  state_->broker->attach_functor([shared = state_] { shared->close(); });
}

mesh::~mesh() {
  state_->close();
}

void mesh::adopt(node_link link, std::function<void()> on_lost) {
  const auto on_link = [shared = state_](const node_link& adopted, caf::actor node) {
    const std::scoped_lock lock{shared->mutex};
    if (shared->on_link) shared->on_link(adopted, std::move(node));
  };
  const std::scoped_lock lock{state_->mutex};
  if (!state_->broker) {
    link.connection->cut();
    return;
  }
  caf::anon_send(state_->broker, adoption{std::move(link), on_link, std::move(on_lost)});
}

}  // namespace hihooi::actors
