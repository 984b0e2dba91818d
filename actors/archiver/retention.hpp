#pragma once

#include <mutex>
#include <vector>

#include "buffer/archive.hpp"
#include "buffer/stored_seed.hpp"

namespace hihooi::actors::archiver_role {

struct seeds_in_use {
  buffer::seed_label stored;  ///< Empty if it is rejected.
  std::vector<buffer::seed_label> being_read;
  bool is_taking = false;  ///< Its TSID is not known yet.
};

/// Who needs which TStates. Thread-safe, and never blocks for long.
class retention {
 public:
  void replicas_need_after(tsid id);
  void seeds_need(seeds_in_use seeds);

  buffer::seed_label stored_seed() const;

  /// Nobody needs this archive's TStates up to here.
  tsid trim_point(const buffer::archive_extent& archive) const;

 private:
  void allow_for_new_replicas();

  mutable std::mutex mutex_;
  tsid replicas_{};
  seeds_in_use seeds_;
};

}  // namespace hihooi::actors::archiver_role
