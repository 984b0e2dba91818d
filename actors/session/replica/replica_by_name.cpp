#include <fmt/format.h>

#include "actors/session/error_response.hpp"
#include "actors/session/replica/named_route.hpp"
#include "actors/session/replica/replica_path.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::milliseconds retry_interval{5};

/// Why the replica cannot answer yet. Empty if the reason does not pass by waiting.
std::string passing_cause(const route_note& note) {
  switch (note.reason) {
    case route_reason::lagging:
      return fmt::format("it lacks TSID {}, which the read needs", number(note.needed));
    case route_reason::no_replica: return "it is not serving";
    case route_reason::committing:
    case route_reason::catalog_outdated:
    case route_reason::not_ready:
    case route_reason::replica_busy:
    case route_reason::replica_error: return note.explanation();
    default: return {};
  }
}

}  // namespace

task<route_note> replica_path::serve_by_name(const request& next, std::optional<tsid> last_write) {
  if (is_skipping_) {
    is_skipping_ = next.steps().back().message.type() != 'S';
    const std::string already_sent;
    if (!is_skipping_) co_await fail(already_sent);
    co_return route_note{route_reason::fresh_replica};
  }
  if (client_.transaction.is_failed()) co_return route_note{route_reason::transaction};
  if (request_statements{client_, next}.queries.empty())
    co_return route_note{route_reason::protocol};
  if (client_.transaction.in_block()) {
    const std::string error = co_await primary_.refresh_settings();
    if (!error.empty()) co_return co_await refuse(next, report_in(error));
  }
  const std::string name = client_.settings.named_replica();
  if (name.empty()) co_return co_await serve_fresh(next, last_write);

  const steady_time deadline = time_after(client_.host.settings.routing.rsi_pc_wait);
  named_ = named_replica{};
  route_note note = co_await try_named(next, last_write);
  while (!passing_cause(note).empty() && std::chrono::steady_clock::now() < deadline) {
    const bool is_given_up = co_await client_.runner.until(
        [this] { return client_.cancel_requested || client_.socket.is_broken(); },
        time_after(retry_interval));
    if (is_given_up) break;
    note = co_await try_named(next, last_write);
  }
  named_.reset();
  const std::string cause = passing_cause(note);
  if (cause.empty()) co_return note;
  const wire::report late{"40001",
                          fmt::format("replica \"{}\" cannot answer yet: {}", name, cause),
                          {},
                          "Run the statement again, or RESET hihooi.route."};
  const wire::report error = client_.cancel_requested ? cancellation() : late;
  co_return co_await refuse(next, error);
}

task<route_note> replica_path::try_named(const request& next, std::optional<tsid> last_write) {
  const cluster_state& cluster = client_.host.cluster;
  client_.check_engine();
  if (!cluster.catalog_is_current() || client_.host.tm.knows_later_catalog(cluster.version())) {
    co_return route_note{route_reason::catalog_outdated};
  }
  const std::optional<wire::report> unknown = check_named_replica(client_);
  if (unknown) co_return co_await refuse(next, *unknown);
  const cluster_state::member replica = cluster.members().at(client_.settings.named_replica());
  named_->slot = replica.slot;
  if (replica.is_mixed) co_return co_await try_native(next, last_write);
  for (const request::step& step : next.steps()) {
    if (step.parsed) client_.analyse(*step.parsed);
  }
  co_return co_await serve_fresh(next, last_write);
}

/// A route on which no other replica is fresh.
task<routing::route> replica_path::route_to_named(routing::read_request read) {
  using routing::verdict;
  // Under a bound, later commits are too young to raise what it needs.
  if (named_->needed && !read.is_bounded()) {
    // At this level a read needs its own last write, whatever has been committed since.
    read = {routing::everything(),
            read.analysed_under,
            routing::consistency::session,
            *named_->needed,
            {},
            read.least};
  }
  read.candidates = routing::bit_of(named_->slot);
  routing::route route = co_await client_.route(
      read, named_->needed ? tm_link::read_wait::if_worth : tm_link::read_wait::snapshot);
  if (route.why == verdict::fresh || route.why == verdict::lagging) named_->needed = route.needed;
  co_return route;
}

/// `error` may be empty. A batch may be sent in several requests.
task<> replica_path::end_request(const request& next, std::string error) {
  if (!ends_turn(next)) {
    client_.output.buffer() += error;
    is_skipping_ = !error.empty();
  } else if (error.empty()) {
    client_.send_ready();
  } else {
    co_await fail(error);
  }
}

task<route_note> replica_path::refuse(const request& next, wire::report error) {
  const std::string response = error_response(error);
  co_await end_request(next, response);
  co_return route_note{route_reason::fresh_replica};
}

}  // namespace hihooi::actors
