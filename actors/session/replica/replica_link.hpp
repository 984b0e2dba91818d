#pragma once

#include <optional>

#include "actors/session/backend/relay.hpp"
#include "actors/session/replica/lookup_plan.hpp"

namespace hihooi::actors {

inline constexpr std::chrono::seconds own_query_timeout{10};
/// A read waits this long for a full pool before it tries the primary.
inline constexpr std::chrono::seconds pool_patience{2};

/// Parameter types for a replica, which infers those that users made: their numbers differ there.
std::vector<std::uint32_t> portable_types(std::span<const std::uint32_t> types);

/// A statement that hihooi has written, with its parameters.
struct own_statement {
  std::string sql;
  std::vector<std::uint32_t> types;
  std::string bind;  ///< The whole message, for the unnamed statement and portal.
};

/// A client's hold on one backend of a replica, for one read or one snapshot. It counts as load on
/// that replica for as long as it lives.
class replica_link {
 public:
  /// On a replica of another engine, a `native` backend takes that engine's SQL under hihooi's
  /// login, and the `usual` one takes orders.
  enum class door { usual, native };

  replica_link(client& owner, routing::replica_slot slot, door through = door::usual);
  ~replica_link();
  replica_link(const replica_link&) = delete;
  replica_link& operator=(const replica_link&) = delete;

  /// Gets a backend of the incarnation that the router meant. Gives `fresh_replica` or the
  /// obstacle.
  task<route_reason> attach(std::chrono::milliseconds wait = pool_patience);

  /// Gives the backend the client's settings, unless it has them. False if it could not.
  task<bool> adopt_settings();

  /// Runs a query of hihooi's own. False if it failed.
  task<bool> run_own(std::string sql);

  /// The same for a query that has been sent.
  task<bool> await_own();

  /// Whether a query of hihooi's own runs, and gives no row.
  task<bool> finds_nothing(std::string sql);

  /// Sends what opens a snapshot. `await_own` must follow.
  void begin_snapshot();

  /// After an error within that snapshot.
  task<bool> return_to_snapshot() { return run_own("ROLLBACK TO hihooi"); }

  /// Sends a Parse and a Bind.
  void send_bound(const own_statement& own, sender from);

  bool can_answer(const read_plan& plan) const;

  /// Whether binary values of the columns that this replica has described mean the same on others.
  bool is_portable(std::vector<wire::column_description> columns) const;

  /// Sends the request, and relays the replies. Returns the ErrorResponse that ended them, which
  /// the client has not seen, or nothing. With a `stand_in`, the request's one statement is
  /// described, and the rows are the stand-in's.
  task<std::string> run(const request& next, const read_plan& plan, const own_statement* stand_in);

  // mixed_link.cpp: on a replica of another engine.

  bool is_mixed() const { return target_->mixed != nullptr; }

  /// As `run`, for a lookup.
  task<std::string> look_up(const lookup_plan& plan);

  /// The answer to a vetting order, or its error.
  task<relay::notes> vet(std::vector<std::string> statements);

  /// As `run`, through the native door, for any request whose statements exist.
  task<std::string> run_native(const request& next);

  /// Returns the backend to its pool, if it is fit for that.
  void give_back();

  bool is_usable() const { return relay_ && relay_->is_idle() && !is_lost(); }
  bool is_lost() const { return relay_->is_lost() || server().is_withdrawn(); }
  relay* replies() { return relay_ ? &*relay_ : nullptr; }
  database& server() const { return server_; }
  incarnation expected() const { return target_->expected; }

 private:
  // A replica may never answer, not even a cancel request. Once rows have gone out, it may as well
  // finish.
  auto await_replies(steady_time deadline = steady_time::max()) {
    return client_.runner.until(
        [this] {
          const bool can_leave = client_.output.is_holding() || !relay_->is_working_for_client();
          return relay_->is_idle() || relay_->is_lost() || client_.socket.is_broken() ||
                 server().is_withdrawn() || (client_.cancel_requested && can_leave);
        },
        deadline);
  }

  task<std::string> await_mixed_answer();
  std::string went_away() const;
  void limit_statements();
  void send_in_place_of(const statement& query, const own_statement& stand_in);
  void send_native(const request::step& step);
  task<> outlast_withdrawal();
  task<bool> open();
  void send_bind(const wire::message& message, const statement_ptr& prepared, bool was_parsed);

  client& client_;
  routing::replica_slot slot_;
  std::shared_ptr<replica_target> target_;
  database& server_;
  backend_lease backend_;
  std::optional<relay> relay_;
};

}  // namespace hihooi::actors
