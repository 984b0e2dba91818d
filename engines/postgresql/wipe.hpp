#pragma once

#include <string>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

/// As in a new database, which is what pg_dump counts on.
inline constexpr const char* create_public_schema = R"(
  CREATE SCHEMA public AUTHORIZATION pg_database_owner;
  GRANT USAGE ON SCHEMA public TO PUBLIC;
  COMMENT ON SCHEMA public IS 'standard public schema')";

/// Ends the connections that have an open transaction of changes on this replica.
void end_appliers(connection& target);

/// Marks the replica unfinished, and then drops all that it holds, schema `public` included.
/// `fill` commits with the mark.
void wipe(connection& target, const std::string& cluster_id, bool shares_roles,
          const std::string& fill = {});

}  // namespace hihooi::engines::postgresql
