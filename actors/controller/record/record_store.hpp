#pragma once

#include <memory>
#include <optional>

#include "actors/controller/record/saved_state.hpp"
#include "actors/etcd/election.hpp"

namespace hihooi::actors {

/// Where the cluster's record is kept. For one thread at a time. Calls block, and throw failure.
class record_store {
 public:
  virtual ~record_store() = default;

  virtual std::optional<cluster_record> load() = 0;

  /// After a failure the record may or may not be stored.
  virtual void save(const cluster_record& record) = 0;
};

/// In `state.json`, beside the rest of `state`.
std::unique_ptr<record_store> file_record_store(std::filesystem::path data_dir, saved_state state);

/// It saves only for as long as `controller` is that office's term.
std::unique_ptr<record_store> etcd_record_store(const config::cluster_settings& cluster,
                                                term controller);

}  // namespace hihooi::actors
