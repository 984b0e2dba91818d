#include "engines/postgresql/capture_start.hpp"

#include <fmt/format.h>

#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/standing.hpp"

namespace hihooi::engines::postgresql {

void lead_and_install(connection& primary) {
  check_primary(primary);
  take_lead(primary);
  // It may have been retired while we waited.
  if (find_installation(primary) == installed_as::primary) check_standing(primary);
  install_on_primary(primary);
}

history_id begin_history(connection& primary) {
  const history_id history{random_id()};
  primary.run(fmt::format("UPDATE hihooi.cluster SET history = {}", number(history)));
  return history;
}

epoch begin_epoch(connection& primary, epoch archived) {
  const result begun = primary.run(
      fmt::format("UPDATE hihooi.cluster SET epoch = greatest(epoch, {}) + 1, as_replica = NULL, "
                  "recovered_to = pg_last_wal_replay_lsn() RETURNING epoch",
                  number(archived)));
  return epoch{begun.number()};
}

}  // namespace hihooi::engines::postgresql
