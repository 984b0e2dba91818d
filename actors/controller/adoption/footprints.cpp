#include "actors/controller/adoption/footprints.hpp"

#include "engines/portable/replica_store.hpp"

namespace hihooi::actors {

bool is_missing_file(const config::database_url& url) {
  std::error_code unknown;
  return names_a_file(url) && !std::filesystem::exists(url.database, unknown) && !unknown;
}

engines::footprint footprint_of(const config::database_url& url, const std::stop_token& stop) {
  using kind = engines::footprint::kind;
  // Made first, since it tidies up after all that has read a file.
  const std::unique_ptr<engines::adoption> database = engines::make_adoption(url, stop);
  engines::footprint found = database->look();
  if (found.what != kind::nothing) return found;
  // This can take a replica's rights, which a primary's login need not have.
  engines::findings{}.attempt([&] {
    if (const auto mixed = engines::portable::replica_store{url, stop}.peek()) {
      found = {kind::replica, mixed->cluster_id};
    }
  });
  return found;
}

}  // namespace hihooi::actors
