#pragma once

#include <functional>
#include <string>

#include "engines/postgresql/connection.hpp"

// Who else is connected to a database, and who leads it. None of this may run in a transaction,
// where pg_stat_activity stands still. Each wait ends after a few seconds.
namespace hihooi::engines::postgresql {

/// Returns whether the query gave true in time.
bool wait_for(connection& database, const std::string& query);

enum class whose { clients, everyones };

/// Ends the other connections to this database that have begun by now, and waits until they are
/// gone. Throws failure if one stays.
void end_connections(connection& database, whose connections);

/// Takes the lock that lets one connection capture, once the slot is free too. It lasts as long as
/// the connection, or until `give_up_lead`. Throws failure if another keeps either.
void take_lead(connection& primary);
void give_up_lead(connection& primary);
bool is_led(connection& primary);

/// See primary::evict_leader.
void evict_leader(connection& primary, const std::function<bool()>& still_leads);

}  // namespace hihooi::engines::postgresql
