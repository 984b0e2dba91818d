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

/// In place of the cluster's id, these begin the two seeds that take a replica past schema changes.
inline constexpr std::string_view redefining_step = "step: redefine";
inline constexpr std::string_view filling_step = "step: fill";

void append_row(std::string& item, const row& values);

/// Of an item without its first byte. Throws failure.
std::vector<row> decode_rows(std::string_view bytes, std::size_t columns);

/// Gives an obstacle to tables that some engine would take for one, such as `a` and `A`.
void refuse_namesakes(schema& described);

/// In the open transaction. Throws failure if another has changed the holdings.
progress require_edition(replica_store& database, std::uint64_t edition);

/// Writes to a replica that has no position, for as long as no other has changed its holdings.
class table_loader {
 public:
  /// All must outlive it.
  table_loader(replica_store& database, seed_reader& seed, const seed_listener& report,
               progress& now)
      : database_(database), seed_(seed), report_(report), now_(now) {}

  /// Creates one of the tables of `held`, and fills it from the seed's next run. It gives the table
  /// an obstacle if it cannot be held.
  void load(table& into, holdings& held);
  void add_indexes(const table& on, holdings& held);

  /// Each is a transaction.
  void write(const std::function<void()>& work);
  void save(const holdings& held);

  void announce(std::string step);
  void advance(std::size_t bytes);

 private:
  replica_store& database_;
  seed_reader& seed_;
  const seed_listener& report_;
  progress& now_;
  seed_progress done_;
};

/// Replaces all that the replica holds by the rest of the seed, after its first item. Returns the
/// edition that it leaves.
std::uint64_t load_seed(replica_store& database, const std::string& cluster_id, seed_reader& seed,
                        const seed_listener& report);

}  // namespace hihooi::engines::portable
