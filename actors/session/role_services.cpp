#include "actors/session/role_services.hpp"

#include "actors/tm/shared_router.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {

/// Where one reply lands, for as long as somebody waits for it.
class role_services::awaited {
 public:
  awaited(role_services& services, std::uint64_t id, fiber& waiter)
      : client(waiter), services_(services), id_(id) {
    services_.awaited_[id_] = this;
  }
  ~awaited() { services_.awaited_.erase(id_); }
  awaited(const awaited&) = delete;
  awaited& operator=(const awaited&) = delete;

  auto arrival(steady_time deadline = steady_time::max()) {
    return client.until([this] { return has_arrived; }, deadline);
  }

  fiber& client;
  bool has_arrived = false;
  routing::route route;
  settled_commit commit;

 private:
  role_services& services_;
  std::uint64_t id_;
};

/// The connection on which logins are looked up. Only the `logins` worker calls `find`.
class role_services::login_source {
 public:
  explicit login_source(const config::database_url& url) : engine_(engines::make_engine(url)) {}

  engines::login_secret find(const std::string& user) {
    try {
      if (connection_) return connection_->find_login(user);
    } catch (const engines::unreachable&) {
      // The primary may have restarted since the last login.
      connection_.reset();
    }
    connection_ = engine_->open_primary(stop_.get_token());
    return connection_->find_login(user);
  }

  void stop() { stop_.request_stop(); }

 private:
  std::shared_ptr<const engines::engine> engine_;
  std::stop_source stop_;
  std::unique_ptr<engines::primary> connection_;
};

role_services::role_services(const config::database_url& primary,
                             std::shared_ptr<shared_router> router)
    : router_(std::move(router)), logins_(std::make_shared<login_source>(primary)) {}

task<routing::route> role_services::route(fiber& client, const routing::read_request& read,
                                          read_wait wait, const bool* give_up) {
  if (router_) {
    const routing::route known = router_->route(read);
    if (wait == read_wait::none || known.why == routing::verdict::fresh) co_return known;
  }
  awaited reply{*this, ++last_id_, client};
  send_route_request(last_id_, read, wait);
  co_await client.until([&] { return reply.has_arrived || (give_up != nullptr && *give_up); });
  co_return reply.route;
}

task<> role_services::mark(fiber& client, commit_token token, routing::predicted_writes predicted) {
  if (router_) co_return router_->mark(token, std::move(predicted));
  awaited reply{*this, number(token), client};
  send_mark_request(token, std::move(predicted));
  co_await reply.arrival();
}

task<settled_commit> role_services::settlement(fiber& client, commit_token token) {
  awaited reply{*this, number(token), client};
  co_await reply.arrival();
  co_return std::move(reply.commit);
}

task<engines::login_secret> role_services::find_login(fiber& client, std::string user,
                                                      steady_time deadline) {
  const auto secret = std::make_shared<engines::login_secret>();
  std::function<void()> work = [secret, user, logins = logins_] { *secret = logins->find(user); };
  co_await run_on(worker::logins, client, std::move(work), deadline);
  co_return *secret;
}

task<std::vector<socket_address>> role_services::resolve(fiber& client,
                                                         const engines::wire_endpoint& endpoint,
                                                         steady_time deadline) {
  const auto addresses = std::make_shared<std::vector<socket_address>>();
  std::function<void()> work = [addresses, endpoint] {
    *addresses = actors::resolve(endpoint.host, endpoint.port);
  };
  co_await run_on(worker::names, client, std::move(work), deadline);
  co_return *addresses;
}

task<> role_services::run_on(worker whom, fiber& client, std::function<void()> work,
                             steady_time deadline) {
  const auto error = std::make_shared<std::exception_ptr>();
  awaited reply{*this, ++last_id_, client};
  send_work(whom, last_id_, [error, deadline, work = std::move(work)] {
    try {
      // A backlog of requests that nobody awaits any more must not outlast the stall that made it.
      if (std::chrono::steady_clock::now() > deadline) throw failure("it timed out");
      work();
    } catch (const std::exception&) {
      *error = std::current_exception();
    }
  });
  co_await reply.arrival(deadline);
  if (!reply.has_arrived) throw failure("it timed out");
  if (*error) std::rethrow_exception(*error);
}

role_services::awaited* role_services::answer(std::uint64_t id) {
  const auto found = awaited_.find(id);
  if (found == awaited_.end()) return nullptr;
  found->second->has_arrived = true;
  found->second->client.wake();
  return found->second;
}

void role_services::route_then(const routing::read_request& read,
                               std::function<void(const routing::route&)> then) {
  route_callbacks_[++last_id_] = std::move(then);
  send_route_request(last_id_, read, read_wait::none);
}

void role_services::on_route(std::uint64_t id, const routing::route& route) {
  if (auto callback = route_callbacks_.extract(id)) callback.mapped()(route);
  if (awaited* reply = answer(id)) reply->route = route;
}

void role_services::on_marked(commit_token token) {
  answer(number(token));
}

void role_services::on_settled(commit_token token, settled_commit commit) {
  if (awaited* reply = answer(number(token))) reply->commit = std::move(commit);
}

void role_services::on_work_done(std::uint64_t id) {
  answer(id);
}

void role_services::stop_workers() {
  logins_->stop();
}

}  // namespace hihooi::actors
