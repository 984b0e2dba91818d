#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "engines/portable/replica_store.hpp"
#include "engines/seed_stream.hpp"

// A portable seed's items: the cluster's id, the primary's scheme, the holdings, and then the rows
// of each table that has no obstacle; see docs/formats.md.
namespace hihooi::engines::portable {

inline constexpr std::string_view seed_engine_name = "portable 1";

/// The first byte of an item of a table. Its last item is empty, or an obstacle.
inline constexpr char rows_item = 'r';
inline constexpr char obstacle_item = 'x';

void append_row(std::string& item, const row& values);

/// Of an item without its first byte. Throws failure.
std::vector<row> decode_rows(std::string_view bytes, std::size_t columns);

/// Gives an obstacle to tables that some engine would take for one, such as `a` and `A`.
void refuse_namesakes(schema& described);

/// In the open transaction. Throws failure if another has changed the holdings.
progress require_edition(replica_store& database, std::uint64_t edition);

/// Replaces all that the replica holds by the rest of the seed, after its first item. Returns the
/// edition that it leaves.
std::uint64_t load_seed(replica_store& database, const std::string& cluster_id, seed_reader& seed,
                        const seed_listener& report);

}  // namespace hihooi::engines::portable
