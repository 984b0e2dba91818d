#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>

namespace hihooi::actors {

/// The longest time that each bucket takes. One more bucket takes the rest.
inline constexpr auto latency_bounds_us = std::to_array<std::uint64_t>(
    {10,        15,        20,        30,        50,         70,         100,       150,
     200,       300,       500,       700,       1'000,      1'500,      2'000,     3'000,
     5'000,     7'000,     10'000,    15'000,    20'000,     30'000,     50'000,    70'000,
     100'000,   150'000,   200'000,   300'000,   500'000,    700'000,    1'000'000, 1'500'000,
     2'000'000, 3'000'000, 5'000'000, 7'000'000, 10'000'000, 20'000'000, 50'000'000});

struct latency_histogram {
  std::array<std::uint64_t, latency_bounds_us.size() + 1> buckets{};
  std::uint64_t count = 0;
  std::uint64_t sum_us = 0;

  void add(std::chrono::nanoseconds took) {
    const auto us = static_cast<std::uint64_t>(took / std::chrono::microseconds{1});
    const auto bound = std::ranges::lower_bound(latency_bounds_us, us);
    ++buckets[static_cast<std::size_t>(bound - latency_bounds_us.begin())];
    ++count;
    sum_us += us;
  }
};

}  // namespace hihooi::actors
