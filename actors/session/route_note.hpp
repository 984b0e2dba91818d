#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "routing/route.hpp"
#include "routing/sql/statement_facts.hpp"

namespace hihooi::actors {

/// Why a statement ran where it did. All but the first mean the primary.
enum class route_reason : std::uint8_t {
  fresh_replica,
  write,
  utility,
  primary_only,
  route_setting,
  session_state,
  transaction,
  own_writes,
  protocol,
  lagging,
  committing,
  no_replica,
  catalog_outdated,
  not_ready,
  replica_busy,
  replica_error,
  other_engine,
  first_run,
  not_held,
  diversity,
};
inline constexpr std::size_t route_reason_count = 20;

/// The key under which `status` counts it.
std::string_view name_of(route_reason reason);

route_reason reason_for(routing::verdict verdict);

/// The reason that a statement's own text gives, or `fresh_replica` if it gives none.
route_reason reason_for(const routing::statement_facts& facts);

/// Where a statement ran and why, kept in parts because it is rarely asked for.
struct route_note {
  route_reason reason = route_reason::utility;
  tsid needed{};
  std::string replica;
  std::shared_ptr<const routing::statement_facts> facts;
  std::string detail;                 ///< Of a read that met a mixed replica or a split table.
  std::chrono::milliseconds bound{};  ///< `hihooi.max_staleness`, if only that let it through.
  std::vector<std::string> parts;     ///< Where a split read ran. `replica` combined them.

  /// The read goes to `slot` by this route, which was asked for under `max_staleness`.
  void mind_bound(const routing::route& route, routing::replica_slot slot,
                  std::chrono::milliseconds max_staleness) {
    if ((route.stale >> slot & 1U) != 0) bound = max_staleness;
  }

  std::string place() const;
  std::string explanation() const;
};

}  // namespace hihooi::actors
