#pragma once

#include <cstddef>
#include <cstdint>
#include <unordered_map>
#include <utility>

#include "routing/identifiers.hpp"

namespace hihooi::routing {

/// Which statement shapes the regime `hybrid` still compares. A shape is compared until it has
/// agreed `trust_after` times under one catalog, and then once in `sample_every` runs.
class trust {
 public:
  /// Shapes beyond this many are always compared.
  static constexpr std::size_t max_shapes = 10'000;

  trust(std::size_t trust_after, std::size_t sample_every)
      : trust_after_(trust_after), sample_every_(sample_every) {}

  /// Call it once for each run.
  bool compares(std::uint64_t shape, catalog_version schema) {
    if (schema != std::exchange(schema_, schema)) forget();
    const auto found = shapes_.find(shape);
    if (found == shapes_.end() || found->second.agreements < trust_after_) return true;
    return ++found->second.trusted_runs % sample_every_ == 0;
  }

  void on_agreement(std::uint64_t shape, catalog_version schema) {
    if (schema != schema_ || (shapes_.size() == max_shapes && !shapes_.contains(shape))) return;
    if (++shapes_[shape].agreements == trust_after_) ++trusted_;
  }

  /// After a mismatch, which may have its cause in what any statement wrote.
  void forget() {
    shapes_.clear();
    trusted_ = 0;
  }

  std::size_t trusted_shapes() const { return trusted_; }

 private:
  struct history {
    std::uint64_t agreements = 0;
    std::uint64_t trusted_runs = 0;
  };

  std::size_t trust_after_;
  std::size_t sample_every_;
  catalog_version schema_{};
  std::unordered_map<std::uint64_t, history> shapes_;
  std::size_t trusted_ = 0;
};

}  // namespace hihooi::routing
