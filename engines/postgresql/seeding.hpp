#pragma once

#include "engines/postgresql/seed_facts.hpp"
#include "engines/replica.hpp"

namespace hihooi::engines::postgresql {

/// Throws failure, with the fix, unless it has the primary's version, and its `locale_of`. A
/// twin may be newer.
void check_alike(int major_version, const std::string& locale, connection& target);

/// Replaces all that the database at `url` holds by the seed that began with `facts`, and leaves it
/// unfinished. Throws failure, before it changes anything, if it would not give the same answers
/// as the primary. With a `note` it becomes a partial replica, whose foreign keys may find no rows.
void load_seed(const seed_facts& facts, seed_reader& seed, const config::database_url& url,
               std::stop_token stop, const seed_listener& report, const std::string& note);

}  // namespace hihooi::engines::postgresql
