#pragma once

#include "engines/mariadb/connection.hpp"

// MariaDB cannot turn triggers off. So a replica has in each one's place a trigger that does
// nothing, and whose body holds the true one's definer and body. Both calls commit, and may be
// repeated.
namespace hihooi::engines::mariadb {

void mute_triggers(own_connection& server);
void unmute_triggers(own_connection& server);

}  // namespace hihooi::engines::mariadb
