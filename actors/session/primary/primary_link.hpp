#pragma once

#include <optional>

#include "actors/session/backend/relay.hpp"
#include "actors/session/client.hpp"

namespace hihooi::actors {

/// A client's hold on a backend of the primary: firm within a transaction or while the client has
/// state there, and otherwise only until the pool needs it for another.
class primary_link : private pool::tenant {
 public:
  explicit primary_link(client& owner) : client_(owner) {}
  ~primary_link() override;

  /// Logs in on a new backend, so that the primary itself judges the login and gives today's
  /// defaults. Returns its greeting.
  task<std::string> log_in();

  /// Takes back the parked backend, or gets another and gives it the client's settings. Returns
  /// the error for the client if none came free.
  task<std::optional<wire::report>> attach();

  /// Between transactions: lets the pool have the backend, unless the client needs this very one.
  void park();

  bool is_attached() const { return relay_.has_value(); }
  relay& operator*() { return *relay_; }
  relay* operator->() { return &*relay_; }

  /// Waits for the replies to all that was sent, or until the primary asks for COPY data.
  /// Throws connection_ended if the backend is lost, or the client is and no commit is open.
  task<> await_replies(bool commit_is_open = false);

  /// Throws connection_ended if the backend has been lost.
  void check_alive() const;

  /// Runs a query of hihooi's own, when nothing else is on its way.
  task<relay::notes> ask(std::string sql);

  /// Reads the settings back, if they may have changed. If that fails they stay in doubt, and it
  /// returns the ErrorResponse.
  task<std::string> refresh_settings();

  /// After DISCARD ALL.
  void forget_sequence_values() { sequence_values_ = presence::none; }

  /// Notes what a statement will leave on the backend.
  void expect(const routing::statement_facts& facts);

 private:
  const backend& parked_backend() const override { return *backend_; }
  bool is_reluctant() const override { return sequence_values_ != presence::none; }
  lease evict() override;

  task<lease> acquire(backend_wish wish);
  wire::report pool_error() const;
  database& server() const { return client_.host.cluster.primary(); }

  client& client_;
  lease backend_;
  std::optional<relay> relay_;
  enum class presence { none, possible, likely } sequence_values_ = presence::none;
  /// A statement's literals might mean something else if it were prepared again.
  bool may_parse_otherwise_ = false;
  bool is_parked_ = false;
};

}  // namespace hihooi::actors
