#pragma once

#include "actors/session/primary/primary_link.hpp"

namespace hihooi::actors {

/// The primary answers SHOW for `hihooi.*`, once it has been told the values that only we know.
/// This tells it those that a statement reads. PostgreSQL needs them even to parse a SHOW.
void tell_own_settings(const client& user, primary_link& primary,
                       const routing::statement_facts& facts);

}  // namespace hihooi::actors
