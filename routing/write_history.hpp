#pragma once

#include <absl/container/inlined_vector.h>

#include "routing/identifiers.hpp"

namespace hihooi::routing {

/// Which commits wrote one row, column or table, in bounded space. Writes that are close together
/// share a span, in which every commit counts as one of them.
class write_history {
 public:
  static constexpr std::size_t most_spans = 16;

  /// In TSID order. Every readable replica has `settled`, so earlier writes need not be told apart.
  void record(tsid id, tsid settled);

  tsid last() const { return spans_.empty() ? tsid{} : spans_.back().last; }

  /// The last write that is at most `limit`. It may be later than the true one, never earlier.
  tsid last_up_to(tsid limit) const {
    for (auto span = spans_.rbegin(); span != spans_.rend(); ++span) {
      if (span->first <= limit) return std::min(span->last, limit);
    }
    return {};
  }

 private:
  struct span {
    tsid first{};
    tsid last{};
  };

  void join_closest();

  absl::InlinedVector<span, 1> spans_;  ///< Ascending.
};

}  // namespace hihooi::routing
