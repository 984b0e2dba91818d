#pragma once

#include <stop_token>

#include "config/database_url.hpp"
#include "engines/succession.hpp"

// What the engine's `open_*` functions return.
namespace hihooi::engines::firebird {

using config::database_url;

std::unique_ptr<primary> open_primary(const database_url& url, std::stop_token stop);
std::unique_ptr<change_stream> open_capture(const database_url& url, const resume_point& archived,
                                            std::stop_token stop);
std::unique_ptr<snapshot> open_snapshot(const database_url& url, bool is_primary,
                                        std::stop_token stop);
std::unique_ptr<replica> open_replica(const database_url& url, std::stop_token stop);
std::unique_ptr<applier> open_applier(const database_url& url, std::stop_token stop);
std::unique_ptr<succession> open_succession(const database_url& url, std::stop_token stop);

/// A seed holds the cluster's id and the schema, and then TState parts of rows up to an empty item.
inline constexpr std::string_view seed_engine_name = "Firebird";

}  // namespace hihooi::engines::firebird
