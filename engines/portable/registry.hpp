#pragma once

#include <memory>
#include <stop_token>
#include <string_view>

#include "engines/engine.hpp"
#include "engines/portable/ends.hpp"

// Each engine's ends by its scheme. They throw usage_failure for one that is unknown.
namespace hihooi::engines::portable {

std::shared_ptr<const source> make_source(std::string_view scheme);

std::unique_ptr<store> open_store(const config::database_url& replica, std::stop_token stop);

}  // namespace hihooi::engines::portable

namespace hihooi::engines {

/// A replica of a primary with that scheme. If its own differs, it holds that primary's tables in
/// translation. It does not connect.
std::shared_ptr<const engine> make_replica_engine(const config::database_url& replica,
                                                  std::string_view primary_scheme);

}  // namespace hihooi::engines
