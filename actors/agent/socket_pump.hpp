#pragma once

#include <caf/io/network/event_handler.hpp>
#include <memory>
#include <string>
#include <string_view>

namespace hihooi::actors {

/// A socket on CAF's multiplexer, and only for that thread, that reads no more than it is allowed.
/// CAF's own scribe can lose a `trigger` that comes soon after a `halt`.
class socket_pump : private caf::io::network::event_handler {
 public:
  /// It may close the pump in any of these.
  class owner {
   public:
    virtual ~owner() = default;
    virtual void on_read(std::string bytes) = 0;
    virtual void on_written(std::size_t bytes) = 0;
    virtual void on_input_ended() = 0;
    /// Nothing more is written.
    virtual void on_output_ended() = 0;
  };

  struct closer {
    void operator()(socket_pump* pump) const;
  };
  using pointer = std::unique_ptr<socket_pump, closer>;

  /// Takes the socket.
  socket_pump(caf::actor_system& system, int socket, owner& events);

  void allow_reading(std::size_t bytes);
  void write(std::string_view bytes);
  bool has_written_all() const { return output_.empty(); }

 private:
  void handle_event(caf::io::network::operation event) override;
  void removed_from_loop(caf::io::network::operation /*event*/) override {}
  void graceful_shutdown() override {}
  void watch(caf::io::network::operation event, bool wanted);
  void receive();
  void send();

  owner* owner_;  ///< Null once it is closed.
  std::size_t allowed_ = 0;
  std::string output_;
  bool is_output_open_ = true;
};

}  // namespace hihooi::actors
