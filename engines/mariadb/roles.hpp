#pragma once

#include "engines/engine.hpp"

// What the engine's `open_*` functions return.
namespace hihooi::engines::mariadb {

using config::database_url;

std::unique_ptr<primary> open_primary(const database_url& url, const std::stop_token& stop);
std::unique_ptr<change_stream> open_capture(const database_url& url, const resume_point& archived,
                                            const std::stop_token& stop);
std::unique_ptr<snapshot> open_snapshot(const database_url& url, bool is_primary,
                                        const std::stop_token& stop);
std::unique_ptr<replica> open_replica(const database_url& url, const std::stop_token& stop);
std::unique_ptr<applier> open_applier(const database_url& url, const std::stop_token& stop);
std::unique_ptr<succession> open_succession(const database_url& url, const std::stop_token& stop);

/// A seed is these items: the cluster's id, the database's name, the statement that creates it, the
/// list of `decisive_settings`, an estimate of its size, encoded TState parts, and an empty item.
inline constexpr std::string_view seed_engine_name = "mariadb1";

}  // namespace hihooi::engines::mariadb
