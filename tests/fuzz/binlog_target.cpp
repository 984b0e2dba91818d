#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/binlog/binlog_table.hpp"
#include "engines/wire/hex.hpp"
#include "tests/fuzz/fuzzing.hpp"

namespace hihooi::fuzz {
namespace {

namespace mariadb = engines::mariadb;

// CREATE TABLE app.t (a int, b decimal(12,3), c time(3), d char(4), e enum('x','y'), f blob)
constexpr std::string_view table_map =
    "0361707000017400"
    "06"
    "03f613fefefc"
    "08"
    "0c0303fe10f70102"
    "3f"
    "010100"
    "03022d3f"
    "040c016101620163016401650166"
    "0a012d"
    "06050201780179"
    "080100";
constexpr std::string_view row =
    "00"
    "07000000"
    "8000002a01f4"
    "80108304ce"
    "026869"
    "02"
    "0100ff";
constexpr std::string_view query =
    "0100000000000000"
    "03"
    "0000"
    "1000"
    "010000100000000000"
    "042d002d002d00"
    "61707000";

}  // namespace

outcome binlog_events(dice& roll) {
  static const mariadb::collation_map collations{{45, {"utf8mb4_general_ci", "utf8mb4", 4}},
                                                 {63, {"binary", "binary", 1}}};
  const std::size_t victim = roll.below(3);
  const auto input = [&](std::size_t place, const std::string& bytes) {
    return fenced{place == victim ? roll.damage(bytes) : bytes};
  };
  try {
    const fenced description = input(0, wire::from_hex(table_map));
    const mariadb::logged_table table =
        mariadb::read_table_map(mariadb::event_reader{description.view()}, collations);
    if (!table.unreadable.empty()) return outcome::refused;
    const fenced values = input(1, wire::from_hex(row));
    mariadb::event_reader in{values.view()};
    require(mariadb::read_row(in, table).size() == table.layout->columns.size(),
            "a row fills its layout");
    const fenced statement =
        input(2, wire::from_hex(query) + "ALTER TABLE `app`.t ADD u uuid DEFAULT uuid()");
    mariadb::effect_of(mariadb::read_statement(mariadb::event_reader{statement.view()}, 0), "app");
    return outcome::accepted;
  } catch (const mariadb::unreadable_event&) {
    return outcome::refused;
  }
}

}  // namespace hihooi::fuzz
