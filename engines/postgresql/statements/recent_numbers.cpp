#include "engines/postgresql/statements/recent_numbers.hpp"

#include <fmt/format.h>

#include <vector>

namespace hihooi::engines::postgresql::statements {

void recent_numbers::add(const journal_entry& entry) {
  const std::scoped_lock lock(mutex_);
  commits_[entry.commit] = fmt::format("{}@{}", entry.xid, format_lsn(entry.place));
}

void recent_numbers::clear() {
  const std::scoped_lock lock(mutex_);
  commits_.clear();
}

bool recent_numbers::restore(connection& primary, std::uint64_t kept,
                             std::uint64_t archived) const {
  std::vector<std::string> names;
  for (std::uint64_t commit = kept + 1; commit <= archived; ++commit) {
    const std::scoped_lock lock(mutex_);
    const auto known = commits_.find(commit);
    if (known == commits_.end()) return false;
    names.push_back(known->second);
  }
  const result numbered =
      primary.run(fmt::format("BEGIN; SELECT hihooi.number_commits('{{{}}}'); "
                              "SELECT hihooi.commit_name(xid, last_place) FROM hihooi.commits "
                              "WHERE number > {} AND number <= {} ORDER BY number",
                              fmt::join(names, ","), kept, archived));
  const bool is_same = numbered.first_column() == names;
  primary.run(is_same ? "COMMIT" : "ROLLBACK");
  return is_same;
}

}  // namespace hihooi::engines::postgresql::statements
