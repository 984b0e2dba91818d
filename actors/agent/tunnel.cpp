#include "actors/agent/tunnel.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <array>
#include <caf/event_based_actor.hpp>
#include <caf/io/broker.hpp>
#include <caf/io/middleman.hpp>
#include <caf/send.hpp>

#include "actors/agent/socket_pump.hpp"
#include "config/wording.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t window_bytes = 256 * 1024;
constexpr std::chrono::milliseconds cancel_interval{100};

/// What both ends do: bytes from the socket go to the peer while it has room, and the reverse.
class tunnel_end : public caf::io::broker, protected socket_pump::owner {
 public:
  tunnel_end(caf::actor_config& config, int socket, caf::actor agent)
      : broker(config), pump_(new socket_pump{system(), socket, *this}), agent_(std::move(agent)) {}

  caf::behavior make_behavior() override {
    set_down_handler([this](const caf::down_msg& down) { on_down(down.source); });
    monitor(agent_);
    begin();
    return {[this](const tunnel_bytes& data) {
              if (pump_) pump_->write(data.bytes);
            },
            [this](const tunnel_credit& credit) {
              if (!pump_) return;
              if (!peer_) meet(caf::actor_cast<caf::actor>(current_sender()));
              pump_->allow_reading(credit.bytes);
            },
            [this](tunnel_cancel) { on_cancel(); },
            [this](const database_error& error) {
              spdlog::warn("another node refused a connection to its database: {}: {}",
                           error.message, error.detail);
              end();
            }};
  }

  void on_exit() override {
    pump_.reset();
    demonitor(agent_);
    peer_ = nullptr;
  }

 protected:
  virtual void begin() = 0;
  virtual void on_down(const caf::actor_addr& gone) = 0;
  virtual void on_cancel() = 0;

  void meet(caf::actor peer) {
    peer_ = std::move(peer);
    monitor(peer_);
  }

  /// The pump calls from outside any handler, where an actor can neither `send` nor `quit`.
  template <class Message>
  void tell_peer(Message message) {
    if (peer_) caf::anon_send(peer_, std::move(message));
  }

  void end() {
    pump_.reset();
    caf::anon_send_exit(caf::actor_cast<caf::actor>(this), caf::exit_reason::user_shutdown);
  }

  void on_read(std::string bytes) override { tell_peer(tunnel_bytes{std::move(bytes)}); }

  void on_written(std::size_t bytes) override {
    freed_ += bytes;
    if (freed_ >= window_bytes / 4) tell_peer(tunnel_credit{std::exchange(freed_, 0)});
  }

  socket_pump::pointer pump_;  ///< Null once the socket is closed.
  caf::actor agent_;
  caf::actor peer_;

 private:
  std::size_t freed_ = 0;
};

class session_end : public tunnel_end {
 public:
  session_end(caf::actor_config& config, int socket, caf::actor agent, open_tunnel request)
      : tunnel_end(config, socket, std::move(agent)), request_(std::move(request)) {}

 private:
  void begin() override { send(agent_, request_); }

  /// The server's last words, such as its reason, are still delivered.
  void on_down(const caf::actor_addr& gone) override {
    if (peer_ && gone != peer_) return;
    is_draining_ = true;
    if (!pump_ || pump_->has_written_all()) end();
  }

  void on_written(std::size_t bytes) override {
    tunnel_end::on_written(bytes);
    if (is_draining_ && pump_->has_written_all()) end();
  }

  void on_cancel() override { tell_peer(tunnel_cancel{}); }
  void on_input_ended() override { end(); }
  void on_output_ended() override { end(); }

  open_tunnel request_;
  bool is_draining_ = false;
};

/// It stays until the server has ended, and cancels whatever that still runs for a client that is
/// gone, so that no lock or snapshot is left behind.
class database_end : public tunnel_end {
 public:
  database_end(caf::actor_config& config, int socket, caf::actor agent, caf::actor session,
               std::shared_ptr<engines::wire_server> server, caf::actor serving)
      : tunnel_end(config, socket, std::move(agent)),
        server_(std::move(server)),
        serving_(std::move(serving)) {
    peer_ = std::move(session);
  }

 private:
  void begin() override {
    monitor(peer_);
    monitor(serving_);
    send(peer_, tunnel_credit{window_bytes});
    pump_->allow_reading(window_bytes);
  }

  void on_down(const caf::actor_addr& gone) override {
    if (gone == serving_) {
      serving_ = nullptr;
      if (!pump_) end();
    } else if (pump_) {
      pump_.reset();
      on_cancel();
    }
  }

  void on_cancel() override {
    server_->cancel();
    if (pump_) return;
    if (!serving_) return end();
    // The server forgets a request that comes between two statements.
    delayed_send(this, cancel_interval, tunnel_cancel{});
  }

  void on_input_ended() override { end(); }
  void on_output_ended() override {}

  std::shared_ptr<engines::wire_server> server_;
  caf::actor serving_;
};

template <class End, class... Arguments>
caf::actor spawn_on_multiplexer(caf::actor_system& system, Arguments... arguments) {
  caf::actor_config config{&system.middleman().backend()};
  return system.spawn_class<End, caf::no_spawn_options>(config, std::move(arguments)...);
}

}  // namespace

caf::actor spawn_session_end(caf::actor_system& system, const caf::actor& agent,
                             open_tunnel request, int socket) {
  return spawn_on_multiplexer<session_end>(system, socket, agent, std::move(request));
}

void spawn_database_end(caf::actor_system& system, const caf::actor& agent,
                        const caf::actor& session_end, const open_tunnel& request) {
  const std::shared_ptr<engines::wire_server> server =
      engines::make_replica_engine(request.url, request.primary_scheme)
          ->clients()
          ->make_wire_server(request.read_only);
  if (!server) throw failure("that database has a server of its own");
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    const int error = errno;
    throw failure("cannot make a socket", config::system_reason(error));
  }
  const caf::actor serving =
      system.spawn<caf::detached>([server, socket = ends[1]] { server->serve(socket); });
  spawn_on_multiplexer<database_end>(system, ends[0], agent, session_end, server, serving);
}

}  // namespace hihooi::actors
