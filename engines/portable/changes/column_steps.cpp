#include "engines/portable/changes/column_steps.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/portable/changes/edits.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/standing.hpp"

namespace hihooi::engines::portable {
namespace {

/// One may take the name that another has yet to give up.
void rename_in_two_steps(std::vector<std::pair<std::string, std::string>>& renamed) {
  for (std::size_t i = 0, count = renamed.size(); i < count; ++i) {
    std::string passing = passing_name();
    std::string last = std::exchange(renamed[i].second, passing);
    renamed.emplace_back(std::move(passing), std::move(last));
  }
}

}  // namespace

column_steps steps_of(const dialect& in, const table& from, const table& to,
                      const table_change& change) {
  column_steps steps;
  for (const index& each : from.indexes) {
    if (std::ranges::count(to.indexes, each) > 0) continue;
    steps.dropped_indexes.push_back(part_name(in, from, each.name));
  }
  for (std::size_t i = 0; i < from.columns.size(); ++i) {
    if (std::ranges::count(change.origins, i) == 0) steps.dropped.push_back(from.columns[i].name);
  }
  std::size_t previous = 0;
  for (std::size_t i = 0; i < to.columns.size(); ++i) {
    const std::size_t origin = change.origins[i].value_or(SIZE_MAX);
    steps.is_reordered = origin < std::exchange(previous, origin) || steps.is_reordered;
    if (origin == SIZE_MAX) {
      steps.added.push_back(i);
      continue;
    }
    const column& old = from.columns[origin];
    const column& now = to.columns[i];
    if (old.name != now.name) steps.renamed.emplace_back(old.name, now.name);
    if (old.type == now.type) continue;
    if (!is_within(old.type, now.type)) throw refusal(now, "another type than it had here");
    steps.retyped.push_back(i);
  }
  if (steps.renamed.size() > 1) rename_in_two_steps(steps.renamed);
  return steps;
}

std::string passing_name() {
  return fmt::format("renamed_{:016x}", random_id());
}

}  // namespace hihooi::engines::portable
