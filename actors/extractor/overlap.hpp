#pragma once

#include <absl/container/flat_hash_map.h>

#include <span>
#include <vector>

#include "buffer/tstate.hpp"
#include "routing/apply_scheduler.hpp"

// How a batch can run beside earlier ones that are not yet committed.
namespace hihooi::actors::extractor_role {

/// The rows that a batch writes by key, each hashed with its table, and whether it is deferred.
using row_claims = absl::flat_hash_map<row_key, bool>;

/// Sets what the batch needs to itself as `planned.writes`: the rows that its statements write, and
/// each table that it truncates, changes by value, or reaches by both rows and statements. What its
/// statements read, and the tables of its other rows, are `planned.reads`.
void claim_tables(std::span<const buffer::tstate_part> parts, routing::batch& planned);

/// The tables whose rows are not told apart by their keys alone.
struct special_tables {
  routing::access_set owned;          ///< As `claim_tables` has found them.
  std::span<const table_id> ordered;  ///< Sorted. All rows of each count as one.
};

/// Notes in `claims` the rows that `parts` write outside their own tables. It takes out, and
/// returns, the changes that must wait until the batches with the `earlier` claims have committed.
/// One busy row would otherwise keep all batches in single file.
std::vector<buffer::tstate_part> defer_shared_rows(std::span<buffer::tstate_part> parts,
                                                   const special_tables& special,
                                                   std::span<const row_claims* const> earlier,
                                                   row_claims& claims);

}  // namespace hihooi::actors::extractor_role
