#include "actors/session/listener.hpp"

#include <spdlog/spdlog.h>

#include "actors/session/connection_ended.hpp"
#include "actors/session/conversation.hpp"
#include "actors/session/login/handshake.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

/// How long a client that is being disconnected has to read what is left for it.
constexpr std::chrono::seconds farewell_timeout{5};

}  // namespace

class listener::connection : public fiber {
 public:
  connection(listener& owner, std::shared_ptr<seat> taken)
      : fiber(owner.loop()),
        owner_(owner),
        seat_(std::move(taken)),
        socket_(seat_->take_socket(), *this) {}

  ~connection() override {
    if (conversation_) {
      say_goodbye(connection_ended{
          wire::report{"57P01", "terminating connection because hihooi is stopping"}});
    }
  }

  void start(std::list<connection>::iterator place) {
    place_ = place;
    life_.await_suspend(std::noop_coroutine()).resume();
  }

 private:
  task<> live() {
    try {
      handshake first{owner_.host_, *this, socket_};
      credentials login = co_await first.run();
      conversation_.emplace(owner_.host_, *this, socket_, std::move(login));
      co_await conversation_->run();
    } catch (const connection_ended& ended) {
      say_goodbye(ended);
    } catch (const wire::protocol_error& error) {
      say_goodbye(connection_ended{wire::report{"08P01", error.what()}});
    } catch (const std::exception& error) {
      spdlog::error("a client's connection failed: {}", describe(error));
      say_goodbye(connection_ended{wire::report{"XX000", "hihooi failed", describe(error)}});
    }
    conversation_.reset();
    co_await until([this] { return socket_.unsent() == 0; }, time_after(farewell_timeout));
    owner_.finished_.push_back(place_);
    owner_.wake();
  }

  void say_goodbye(const connection_ended& why) {
    if (!conversation_ || conversation_->can_say_goodbye()) socket_.output() += why.last_words();
  }

  /// It sends only in a second turn, after every other client that is ready has had its first.
  void poll() override {
    const bool may_send = std::exchange(has_had_turn_, !has_had_turn_);
    for (bool has_moved = true; has_moved;) {
      if (conversation_) conversation_->pump();
      has_moved = advance() || (may_send && flush());
    }
    if (!may_send) wake();
  }

  bool flush() {
    const std::size_t before = socket_.unsent();
    socket_.flush();
    return (conversation_ && conversation_->flush()) || socket_.unsent() != before;
  }

  listener& owner_;
  std::shared_ptr<seat> seat_;
  channel socket_;
  std::optional<conversation> conversation_;
  std::list<connection>::iterator place_;
  bool has_had_turn_ = false;
  task<> life_ = live();  ///< Last, so that it ends before what it uses.
};

listener::listener(event_loop& loop, session_host& host) : pollable(loop), host_(host) {}

listener::~listener() = default;

void listener::accept_from(const listening_sockets& sockets) {
  for (const int socket : sockets.descriptors()) {
    acceptors_.emplace_back(loop(), socket,
                            [this](int accepted) { host_.place.all->deal(accepted); });
  }
}

void listener::admit(std::shared_ptr<seat> newcomer) {
  connections_.emplace_front(*this, std::move(newcomer));
  connections_.front().start(connections_.begin());
}

void listener::wake_all() {
  for (connection& open : connections_) open.wake();
}

void listener::poll() {
  for (const auto place : std::exchange(finished_, {})) connections_.erase(place);
}

}  // namespace hihooi::actors
