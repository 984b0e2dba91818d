#include "actors/session/traffic/route_counters.hpp"

#include "actors/session/traffic/fallback_table.hpp"
#include "engines/wire/codec.hpp"
#include "engines/wire/passwords.hpp"

namespace hihooi::actors {

route_counters::route_counters()
    : id(wire::reader{wire::random_bytes(sizeof id)}.uint64()),
      since(std::chrono::steady_clock::now()),
      fallbacks(std::make_unique<fallback_table>()) {}

route_counters::~route_counters() = default;

}  // namespace hihooi::actors
