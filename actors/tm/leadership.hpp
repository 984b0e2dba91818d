#pragma once

#include <memory>

#include "actors/lease.hpp"

namespace hihooi::actors::tm_role {

/// All of the TM's fencing: whether no other TM can have begun to lead. A process can be frozen at
/// any point, so ask it after a decision is made and before anyone hears of that. Thread-safe.
bool may_lead(const std::shared_ptr<const lease>& proof);

}  // namespace hihooi::actors::tm_role
