#pragma once

#include <optional>
#include <string>
#include <vector>

#include "actors/session/request.hpp"

// What a client may do while `hihooi.route` names a replica.
namespace hihooi::actors {

/// The prepared statement that a Bind, a Describe or a Close is about.
std::optional<std::string> statement_named_by(const wire::message& message);

/// The statements that a request parses, describes or runs.
struct request_statements {
  request_statements(const client& sender, const request& next);

  std::vector<statement_ptr> queries;  ///< All but control and settings.
  bool has_utility = false;            ///< Or a function call, which has no text to vet.
  std::optional<wire::report> error;   ///< A name is missing or taken, or there are too many.
};

/// Why the replica's name is no longer one, if it is not.
std::optional<wire::report> check_named_replica(const client& reader);

/// Why a statement that has come to the primary must not run there.
std::optional<wire::report> objection_of_named_route(const client& sender, const statement& query);

}  // namespace hihooi::actors
