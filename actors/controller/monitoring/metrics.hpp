#pragma once

#include <string>

#include "actors/controller/monitoring/reading.hpp"

namespace hihooi::actors {

/// The answer to `GET /metrics`, as docs/monitoring.md lists it. Counters are by node, so that
/// Prometheus sees a node's restart as the reset of that node's alone. What is not known has no
/// sample.
std::string metrics_of(const reading& now);

}  // namespace hihooi::actors
