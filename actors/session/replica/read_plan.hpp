#pragma once

#include <vector>

#include "actors/session/request.hpp"

namespace hihooi::actors {

/// Whether a request may go to a fresh replica, as far as its messages and the client's own state
/// tell.
struct read_plan {
  /// `fresh_replica` if it may.
  route_reason verdict = route_reason::fresh_replica;
  routing::access_set reads;
  /// What each Query or Bind runs, in order.
  std::vector<statement_ptr> statements;
  /// The types of results that are asked for in binary with no description, by the primary's
  /// numbers.
  std::vector<std::uint32_t> binary_result_types;
  bool reads_transaction_time = false;
  routing::read_scope scope;  ///< Worked out only while some replica is partial.
};

/// Why this client's reads stay on the primary whatever they are, or `fresh_replica`.
route_reason client_obstacle(const client& reader);

read_plan plan_read(const client& reader, const request& next);

/// Widens a read set to whole tables or rows, where the settings turn off row or column sets.
void coarsen(routing::access_set& reads, const config::routing_settings& settings);

}  // namespace hihooi::actors
