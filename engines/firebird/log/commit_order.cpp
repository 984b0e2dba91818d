#include "engines/firebird/log/commit_order.hpp"

#include <condition_variable>
#include <mutex>
#include <thread>

namespace hihooi::engines::firebird {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t most_fillers_at_once = 10'000;

struct commit_bell {
  std::mutex mutex;
  std::condition_variable rung;
  std::uint64_t count = 0;
};

commit_bell& bell() {
  static commit_bell shared;
  return shared;
}

}  // namespace

source_position last_place(transaction& within) {
  return integer_of<source_position>(
      within.query("SELECT GEN_ID(HIHOOI$PLACE, 0) FROM RDB$DATABASE").at(0).at(0));
}

source_position first_place(transaction& within) {
  return integer_of<source_position>(
      within.query("SELECT MIN(PLACE) FROM HIHOOI$COMMITS WHERE TXN + 0 >= 0").at(0).at(0));
}

void fill_places(connection& database, source_position after, source_position last) {
  transaction filling{database, {.patience = 0s}};
  filling.query(R"(EXECUTE BLOCK (place BIGINT = ?, last_place BIGINT = ?) AS
BEGIN
  WHILE (place < last_place) DO BEGIN
    place = place + 1;
    BEGIN
      INSERT INTO HIHOOI$COMMITS (PLACE) VALUES (:place);
      WHEN GDSCODE no_dup, GDSCODE lock_conflict DO BEGIN END
    END
  END
END)",
                {integer_value(after),
                 integer_value(std::min(number(last), number(after) + most_fillers_at_once))});
  filling.commit();
}

placed_transaction begin_placed(connection& database, bool is_read_only) {
  for (int attempt = 1;; ++attempt) {
    auto snapshot = std::make_unique<transaction>(
        database, transaction_options{.is_snapshot = true, .is_read_only = is_read_only});
    const source_position first = first_place(*snapshot);
    const row seen = snapshot
                         ->query("SELECT MAX(PLACE), COUNT(*) FROM HIHOOI$COMMITS WHERE PLACE >= ?",
                                 {integer_value(first)})
                         .at(0);
    const auto last = integer_of<source_position>(seen[0]);
    if (number(last) - number(first) + 1 == integer_of<std::uint64_t>(seen[1])) {
      return {std::move(snapshot), last};
    }
    if (attempt % 20 == 0) {
      const source_position whole = integer_of<source_position>(
          snapshot
              ->query("SELECT MIN(PLACE) FROM HIHOOI$COMMITS c WHERE PLACE >= ? AND NOT EXISTS "
                      "(SELECT 1 FROM HIHOOI$COMMITS WHERE PLACE = c.PLACE + 1)",
                      {integer_value(first)})
              .at(0)
              .at(0));
      fill_places(database, whole, last);
    }
    std::this_thread::sleep_for(1ms);
  }
}

bool has_placeless_changes(transaction& snapshot) {
  return snapshot.integer(
             "SELECT FIRST 1 1 FROM HIHOOI$LOG l "
             "WHERE NOT EXISTS (SELECT 1 FROM HIHOOI$COMMITS c WHERE c.TXN = l.TXN)") != 0;
}

// A filler is never deleted: the place's owner may be about to insert it still.
void trim_log(transaction& within, source_position kept) {
  within.query(R"(EXECUTE BLOCK (kept BIGINT = ?) AS
DECLARE txn BIGINT;
BEGIN
  kept = (SELECT MAX(PLACE) FROM HIHOOI$COMMITS WHERE PLACE <= :kept AND TXN + 0 >= 0);
  FOR SELECT TXN FROM HIHOOI$COMMITS WHERE PLACE <= :kept AND TXN + 0 >= 0 INTO txn
  DO DELETE FROM HIHOOI$LOG WHERE TXN = :txn;
  DELETE FROM HIHOOI$COMMITS WHERE PLACE < :kept AND TXN + 0 >= 0;
END)",
               {integer_value(kept)});
}

void restart_log(transaction& within, source_position position) {
  within.execute("DELETE FROM HIHOOI$LOG");
  within.execute("DELETE FROM HIHOOI$COMMITS");
  within.query("INSERT INTO HIHOOI$COMMITS (PLACE, TXN) VALUES (?, 0)", {integer_value(position)});
  within.query(
      "SELECT GEN_ID(HIHOOI$PLACE, CAST(? AS BIGINT) - GEN_ID(HIHOOI$PLACE, 0)) FROM RDB$DATABASE",
      {integer_value(position)});
}

void log_entry(transaction& within, entry_kind kind, std::int64_t layout, buffer::value big) {
  within.query(
      "EXECUTE PROCEDURE HIHOOI$RECORD(?, ?, NULL, NULL, NULL, NULL, NULL, ?)",
      {text_value(std::string{static_cast<char>(kind)}), integer_value(layout), std::move(big)});
}

source_position take_place(transaction& within) {
  return static_cast<source_position>(within.integer("EXECUTE PROCEDURE HIHOOI$TAKE_PLACE"));
}

void announce_commit() {
  const std::lock_guard guard{bell().mutex};
  ++bell().count;
  bell().rung.notify_all();
}

std::uint64_t announced_commits() {
  const std::lock_guard guard{bell().mutex};
  return bell().count;
}

void await_commit_after(std::uint64_t seen, std::chrono::microseconds timeout) {
  std::unique_lock guard{bell().mutex};
  bell().rung.wait_for(guard, timeout, [&] { return bell().count != seen; });
}

}  // namespace hihooi::engines::firebird
