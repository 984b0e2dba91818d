#include "actors/archiver/retention.hpp"

#include <algorithm>
#include <utility>

namespace hihooi::actors::archiver_role {

void retention::replicas_need_after(tsid id) {
  const std::scoped_lock lock{mutex_};
  replicas_ = id;
  allow_for_new_replicas();
}

void retention::seeds_need(seeds_in_use seeds) {
  const std::scoped_lock lock{mutex_};
  seeds_ = std::move(seeds);
  allow_for_new_replicas();
}

buffer::seed_label retention::stored_seed() const {
  const std::scoped_lock lock{mutex_};
  return seeds_.stored;
}

tsid retention::trim_point(const buffer::archive_extent& archive) const {
  const std::scoped_lock lock{mutex_};
  if (seeds_.is_taking) return archive.trimmed;
  const bool seed_holds = seeds_.stored.leads_into(archive.history, archive.trimmed, archive.last);
  return seed_holds ? std::min(replicas_, seeds_.stored.id) : replicas_;
}

// A replica starts where its seed is, and the TM learns of that only after the seed is closed.
void retention::allow_for_new_replicas() {
  for (const buffer::seed_label& seed : seeds_.being_read) replicas_ = std::min(replicas_, seed.id);
}

}  // namespace hihooi::actors::archiver_role
