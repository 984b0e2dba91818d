#include "actors/session/pass_through.hpp"

#include "actors/session/connection_ended.hpp"

namespace hihooi::actors {
namespace {

/// Follows the framing of a server's replies.
class reply_watcher {
 public:
  /// How many of these bytes may pass. It stops before a ReadyForQuery that needs a fence.
  std::size_t passable(std::string_view input) {
    std::size_t passed = 0;
    while (!needs_fence_) {
      const std::size_t piece = std::min(unread_, input.size() - passed);
      passed += piece;
      unread_ -= piece;
      if (unread_ > 0 || !begin_message(input.substr(passed))) break;
    }
    return passed;
  }

  bool take_fence() { return std::exchange(needs_fence_, false); }

 private:
  bool begin_message(std::string_view rest) {
    const std::optional<std::size_t> size = wire::message_size(rest, UINT32_MAX);
    if (!size) return false;
    const char type = rest.front();
    if ((type == 'C' || type == 'Z') && *size > rest.size()) return false;
    const std::string_view body = rest.substr(wire::header_bytes, *size - wire::header_bytes);
    if (type == 'C') {
      const std::string_view tag = wire::reader{body}.text();
      changed_roles_ = changed_roles_ || tag.ends_with("ROLE") || tag == "GRANT" ||
                       tag == "REVOKE" || tag == "ALTER DATABASE" || tag == "DO" || tag == "CALL";
    }
    needs_fence_ = type == 'Z' && body == "I" && std::exchange(changed_roles_, false);
    if (!needs_fence_) unread_ = *size;
    return !needs_fence_;
  }

  std::size_t unread_ = 0;
  bool changed_roles_ = false;
  bool needs_fence_ = false;
};

}  // namespace

task<> pass_through(client& user, primary_link& primary) {
  channel& server = *primary->server().socket;
  channel& socket = user.socket;
  commit_tracker commits{user, primary};
  reply_watcher watcher;
  std::size_t incomplete = 0;  // What was left of the server's bytes at the last look.
  const auto has_request = [&] {
    return socket.input().empty() ? socket.has_ended() : !server.is_congested();
  };
  const auto has_reply = [&] {
    return server.input().size() > incomplete ? !socket.is_congested() : server.has_ended();
  };
  for (;;) {
    co_await user.runner.until([&] { return has_request() || has_reply(); });
    if (has_request()) {
      if (socket.input().empty()) break;
      server.output() += socket.input();
      socket.consume(socket.input().size());
    }
    if (!has_reply()) continue;
    if (server.input().size() == incomplete) break;
    const std::size_t count = watcher.passable(server.input());
    socket.output() += server.input().substr(0, count);
    server.consume(count);
    incomplete = server.input().size();
    if (!watcher.take_fence()) continue;
    incomplete = 0;
    const bool is_captured =
        !user.host.gate.is_closed() &&
        primary.server().generation() == user.host.cluster.primary()->generation();
    if (is_captured) co_await commits.await_capture();
  }
  throw connection_ended{};
}

}  // namespace hihooi::actors
