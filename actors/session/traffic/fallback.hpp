#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "actors/session/route_note.hpp"

namespace hihooi::actors {

/// Tells apart the causes of one `route_reason` that call for different advice.
enum class fallback_cause : std::uint8_t {
  unspecific,
  temporary_objects,
  hidden_state,
  idle_timeout,
  serializable,
  repeatable_read,
  after_write,
  after_schema_change,
  transaction_time,
};

struct fallback_kind {
  route_reason reason = route_reason::primary_only;
  fallback_cause cause = fallback_cause::unspecific;

  bool operator==(const fallback_kind&) const = default;
};

/// A shape of statement that the primary has answered, as the operator reads of it.
struct fallback {
  std::string statement;  ///< Its outline, which has no constants.
  std::uint64_t reads = 0;
  std::string reason;
  std::string advice;
};

/// Fills in the reason and the advice. `obstacle` is the `primary_reason` of the statement's facts,
/// and `tables` names what it reads. Either may be empty.
void advise(fallback& entry, fallback_kind kind, std::string_view obstacle,
            std::string_view tables);

}  // namespace hihooi::actors
