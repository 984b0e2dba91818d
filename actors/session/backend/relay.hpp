#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "actors/session/backend/backend.hpp"
#include "actors/session/backend/oid_translation.hpp"
#include "actors/session/client_output.hpp"
#include "actors/session/state/statement.hpp"

namespace hihooi::actors {

/// Whose message this is, which decides who sees its replies.
enum class sender : std::uint8_t {
  client,
  /// hihooi's, as part of the client's request: the client sees only errors and notices.
  hidden,
  /// hihooi's commit marker: as `hidden`, and its row means that a commit follows.
  marker,
  /// hihooi's COMMIT of a block that it opened: as `hidden`, and it lets the deferred tag go.
  closing,
  /// hihooi's own query: the client sees nothing, and rows and errors are kept.
  own,
};

/// Sends messages to one backend, and passes the replies to the client or keeps them.
///
/// It matches replies to messages as PostgreSQL makes them, including the messages that are skipped
/// after an error. It never passes on ReadyForQuery, and does not look into the client's rows.
class relay {
 public:
  /// Takes back what was assumed when a message was sent. It was either skipped or failed itself.
  using undo = std::function<void(bool skipped)>;

  /// `translation` is set for a replica. Its errors, notifications and ParameterStatus stay here.
  relay(backend& server, client_output& client,
        std::shared_ptr<const oid_translation> translation = nullptr)
      : server_(server), client_(client), translation_(std::move(translation)) {}

  backend& server() const { return server_; }

  /// Returns the buffer, to which the caller appends one message of this type.
  std::string& send(char type, sender from, undo on_error = nullptr);

  void forward(const wire::message& message) {
    send(message.type(), sender::client) += message.raw;
  }
  void send_query(std::string_view sql, sender from);
  void send_sync(sender from = sender::hidden) { wire::writer{send('S', from), 'S'}; }
  void send_close(std::string_view name);

  /// Makes `name` hold this statement, unless it does. Returns whether it sent a Parse.
  bool prepare(const std::string& name, std::uint64_t identity, std::string_view sql,
               std::span<const std::uint32_t> types, sender from);

  /// Sends a Parse, in place of whatever the name held. `types` are in the client's numbers.
  void parse(const std::string& name, std::uint64_t identity, std::string_view sql,
             std::span<const std::uint32_t> types, sender from, const undo& on_error = nullptr);

  /// Runs a statement of hihooi's under a name, which leaves the client's unnamed statement and
  /// portal alone.
  void run(const std::string& name, std::string_view sql, sender from,
           std::span<const std::string_view> parameters = {});

  /// Asks for a statement's description: the first one is stored, and a later one compared.
  void describe(const std::string& name, statement_ptr prepared, std::uint64_t schema_id);

  /// Comes straight after a client's Bind or Describe, with the statement that it names, if any. A
  /// wire server finds a result's types from its values, but a driver may ask only once for each
  /// statement. So each backend that runs it later is told what the client was shown.
  void follow_types(const wire::message& sent, const statement_ptr& prepared);

  /// Has the client see this in place of the next error.
  void substitute_next_error(const wire::report& error);

  /// Whether the client is to see a deadlock under the code of any other conflict.
  void show_deadlocks_as_conflicts(bool shows) { shows_deadlocks_as_conflicts_ = shows; }

  /// Holds back the last CommandComplete of the next Query until a `closing` COMMIT succeeds.
  void defer_last_tag() { defers_tags_ = true; }
  const std::string& deferred_tag() const { return deferred_tag_; }

  /// Says what the message just sent is answered with if its transaction commits, short of the
  /// ReadyForQuery. The text must outlive the relay.
  void foresee(std::string_view replies);

  /// What the client has yet to see of a transaction that committed, if all of that is known.
  std::optional<std::string> foreseen_replies() const;

  /// Takes back what was assumed of the messages that a lost backend has not answered.
  void undo_unanswered();

  /// Closes the connection, and counts it as lost.
  void cut();

  /// Sends a Flush, unless every reply is coming anyway.
  void request_replies();

  /// Handles the replies that have come, for as long as the client keeps up.
  void pump();

  bool is_idle() const { return next_ == expected_.size(); }

  bool is_working_for_client() const { return !is_idle() && expected_[next_].from != sender::own; }

  /// An error has come, and the backend ignores all until a Sync.
  bool is_skipping() const { return skipping_; }

  bool is_copying_in() const { return copying_in_; }
  void end_copy();

  /// The connection has ended, and all that it sent has been handled.
  bool is_lost() const { return lost_; }
  const std::string& fatal_error() const { return fatal_error_; }

  /// Whether a ParameterStatus has come since the last call.
  bool take_changed_parameter() { return std::exchange(has_changed_parameter_, false); }

  /// After code that may have deallocated statements unseen.
  void doubt_own_statements();

  /// Of the last ReadyForQuery.
  char status() const { return status_; }

  /// What has been noted since the last `take_notes`.
  struct notes {
    std::string error;  ///< The first ErrorResponse, whole.
    /// The rows of `own` queries: the first column, and the second if there is one.
    engines::setting_values rows;
    /// A replica's description cannot be shown, or a statement's result has changed its shape.
    bool bad_description = false;
    std::size_t deallocated = 0;
    bool deallocated_all = false;
    bool discarded_all = false;
    std::optional<std::string> kept;  ///< After `keep_replies`, in place of `rows`.
  };
  /// Until `take_notes`, the replies to `own` messages are kept as they come.
  void keep_replies() { notes_.kept.emplace(); }
  const notes& noted() const { return notes_; }
  notes take_notes() { return std::exchange(notes_, {}); }

  /// What became of the last commit marker.
  struct marker_result {
    bool was_emitted = false;
    bool is_late = false;        ///< The commit is asynchronous.
    bool has_failed = false;     ///< The marker itself did.
    bool commit_failed = false;  ///< An error followed it.
  };
  const marker_result& marker() const { return marker_; }
  marker_result take_marker() { return std::exchange(marker_, {}); }

 private:
  struct expected {
    char type;
    sender from;
    undo on_error;
    statement_ptr describes;
    std::uint64_t schema_id = 0;
    std::optional<std::string_view> foreseen;
    statement_ptr shows;
  };

  bool pump_one();
  void handle(const wire::message& reply);
  void handle_unprompted(const wire::message& reply);
  void handle_error(const wire::message& reply);
  void handle_description(const wire::message& reply, expected& request);
  void handle_parameter_types(const wire::message& reply, const expected& request);
  void handle_row(const wire::message& reply, sender from);
  void handle_tag(const wire::message& reply, expected& request);
  std::string& shown();
  void finish_request();

  backend& server_;
  client_output& client_;
  std::shared_ptr<const oid_translation> translation_;
  std::vector<expected> expected_;
  std::size_t next_ = 0;
  std::size_t streaming_bytes_ = 0;  ///< What is left of a row that passes through in pieces.
  std::string skipped_;
  std::string deferred_tag_;
  std::string substitute_error_;
  bool shows_deadlocks_as_conflicts_ = false;
  std::string fatal_error_;
  std::vector<std::uint32_t> parameter_types_;
  std::string last_portal_;
  statement_ptr last_bound_;
  notes notes_;
  marker_result marker_;
  char status_ = 'I';
  bool needs_flush_ = false;
  bool defers_tags_ = false;
  bool skipping_ = false;
  bool copying_in_ = false;
  bool has_changed_parameter_ = false;
  bool lost_ = false;
};

}  // namespace hihooi::actors
