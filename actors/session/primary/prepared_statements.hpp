#pragma once

#include "actors/session/primary/primary_link.hpp"

namespace hihooi::actors {

/// Makes whichever backend a client has on the primary answer as if it had always held that
/// client's prepared statements, under their own names, and no others.
class prepared_statements {
 public:
  prepared_statements(client& owner, primary_link& primary) : client_(owner), primary_(primary) {}

  /// Handles a Parse. Returns the error to raise instead, if the client has too many.
  std::optional<wire::report> parse(const statement_ptr& parsed);

  /// Handles a Close of a statement.
  void close(const wire::message& message, const std::string& name);

  /// Prepares the backend for a message that names this statement. Returns null if the client has
  /// none of that name, though SQL's PREPARE may have made one.
  statement_ptr provide(std::string_view name);

  /// Whether the schema may have changed the statement's result since it was described. If so, a
  /// description has been asked for, and the reply will tell.
  bool recheck(const statement_ptr& prepared);

  /// Before SQL that can see or drop prepared statements.
  void reveal_to(const statement& query);

  /// After it, with the replies in.
  void after(const statement& query, const relay::notes& replies);

 private:
  relay::undo restoring(const std::string& name);

  client& client_;
  primary_link& primary_;
};

}  // namespace hihooi::actors
