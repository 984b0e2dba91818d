#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "engines/engine.hpp"
#include "routing/holdings.hpp"

// The blocking half of an extractor: what its workers are asked, and how they do it.
namespace hihooi::actors::extractor_role {

struct task_error {
  enum class kind {
    unreachable,  ///< The connection broke.
    not_opened,   ///< An applier could not connect.
    blocked,      ///< It gave up waiting for a lock.
    outdated,     ///< It can follow a schema change only with the controller's help.
    refused,      ///< Any other error, except of a commit.
    in_doubt,     ///< A commit failed. Only the replica's position tells what became of it.
  };
  kind what = kind::refused;
  std::string text;
};

/// Asks something that no lock, sync or load holds up.
struct probe_task {};

struct probe_result {
  std::optional<task_error> error;
  bool is_promoted = false;
};

/// The steps that are set, in this order.
struct keeper_task {
  bool inspect = false;
  std::optional<incarnation> claim;
  bool make_durable = false;
  bool load_schema = false;
};

struct replica_schema {
  routing::object_ids objects;
  std::vector<table_id> ordered_tables;
  routing::holdings held;  ///< If it is partial.
};

/// An answer to each step that was asked, or an error.
struct keeper_result {
  std::optional<task_error> error;
  std::optional<engines::replica_contents> contents;
  std::optional<engines::replica_position> position;
  std::optional<tsid> durable;
  std::optional<replica_schema> schema;
};

struct commit_order {
  tsid previous{};
  engines::replica_position position;
};

/// The steps that are set, in this order. With none, it only connects.
struct apply_task {
  std::size_t connection = 0;
  bool roll_back = false;
  bool forget_schema = false;
  std::shared_ptr<const std::vector<buffer::tstate_part>> parts;
  std::shared_ptr<const std::vector<buffer::tstate_part>> deferred;
  bool alone = false;
  std::optional<commit_order> commit;
};

struct apply_result {
  std::size_t connection = 0;
  std::optional<task_error> error;
  std::size_t max_parallel = 1;
};

/// One worker's connection to the replica, opened by its first task and closed on destruction. The
/// keeper's does all but probing and applying. A task blocks, and never throws.
class replica_connection {
 public:
  replica_connection(std::shared_ptr<const engines::engine> engine, std::stop_token stop);

  probe_result run(const probe_task& task);
  keeper_result run(const keeper_task& task);
  apply_result run(const apply_task& task);

 private:
  std::shared_ptr<const engines::engine> engine_;
  std::stop_token stop_;
  std::unique_ptr<engines::succession> prober_;
  std::unique_ptr<engines::replica> keeper_;
  std::unique_ptr<engines::applier> applier_;
};

}  // namespace hihooi::actors::extractor_role
