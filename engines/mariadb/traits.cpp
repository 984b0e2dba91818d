#include <array>

#include "engines/mariadb/mariadb.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr auto path_options = std::to_array<std::string_view>({"sslrootcert"});

constexpr auto value_lead_ins = std::to_array<config::value_lead_in>({
    {"duplicate entry '"},
    {"value: '"},
    {"string: '"},
    {"value of '"},
    {"range in '"},
    {"near '"},
    {", record '"},
    {"partition for value"},
    {"illegal ", " '"},
});

}  // namespace

constexpr config::engine_traits traits{
    .scheme = "mysql",
    .other_scheme = "mariadb",
    .name = "mariadb",
    .usual_port = 3306,
    .path_options = path_options,
    .twin_obstacle =
        "Its writes read the latest rows, not the snapshot, and a second updater does not fail.",
    .hash_begins_comment = true,
    .value_lead_ins = value_lead_ins};

}  // namespace hihooi::engines::mariadb
