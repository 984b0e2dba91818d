#pragma once

#include <span>
#include <string>
#include <vector>

#include "engines/portable/holdings.hpp"

// What becomes of the primary's tables when a replica of another engine takes its place.
namespace hihooi::engines::portable {

/// What is left behind or changes, in words. It is never empty.
std::vector<std::string> losses_of(const holdings& held);

/// The tables that are held, with the foreign keys among them, and each counter's highest value.
std::vector<table> tables_to_finish(const holdings& held, std::span<const counter_mark> counters);

}  // namespace hihooi::engines::portable
