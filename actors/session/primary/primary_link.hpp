#pragma once

#include <optional>

#include "actors/session/backend/relay.hpp"
#include "actors/session/client.hpp"

namespace hihooi::engines {
class statement_log;
}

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

  /// Before each request. It waits until the gate lets the request start. Outside a transaction it
  /// takes back the parked backend, or gets another and gives it the client's settings, and returns
  /// the error for the client if it could not.
  task<std::optional<wire::report>> attach();

  /// Nothing of the client's is open on the primary any more.
  void end_visit();
  bool is_visiting() const { return is_visiting_; }

  /// Between transactions: lets the pool have the backend, unless the client needs this very one.
  void park();

  bool is_attached() const { return relay_.has_value(); }
  bool is_lost() const { return relay_ && relay_->is_lost(); }
  relay& operator*() { return *relay_; }
  relay* operator->() { return &*relay_; }

  /// The primary that its backend is on, or last was.
  database& server() const { return *server_; }

  /// Of that primary. Null under row capture.
  const engines::statement_log* statement_log() const { return statement_log_; }

  /// Closes the backend if a handover has withdrawn its primary.
  void follow_handover() {
    if (relay_ && server_->is_withdrawn()) cut();
  }

  /// Closes the backend, which then counts as lost.
  void cut();

  /// Lets go of a lost backend on which nothing was open. Throws connection_ended if the client
  /// must end with it: it had state there, or the primary meant to end that very connection.
  task<> outlive_backend();

  /// Waits for the replies to all that was sent, or until the primary asks for COPY data.
  /// Throws database_lost if the backend is lost, and connection_ended if the client is and no
  /// commit is open.
  task<> await_replies(bool commit_is_open = false);

  /// Throws database_lost if the backend has been lost.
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
  backend_lease evict() override;

  task<std::optional<wire::report>> enter(bool is_login);
  task<bool> await_start();
  task<> await_permit();
  task<bool> connect(bool is_login);
  task<> adopt_settings();
  task<bool> was_ended_alone();
  void begin_visit();
  void unpark();
  void detach();
  wire::report pool_error() const;

  client& client_;
  std::shared_ptr<database> server_;
  const engines::statement_log* statement_log_ = nullptr;
  backend_lease backend_;
  std::optional<relay> relay_;
  std::string greeting_;                      ///< Of the login, until it is passed on.
  std::optional<primary_gate::visit> visit_;  ///< It ends early if the backend is cut.
  bool is_visiting_ = false;
  enum class presence { none, possible, likely } sequence_values_ = presence::none;
  /// A statement's literals might mean something else if it were prepared again.
  bool may_parse_otherwise_ = false;
  bool is_parked_ = false;
};

}  // namespace hihooi::actors
