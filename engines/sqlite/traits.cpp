#include <array>

#include "engines/sqlite/sqlite.hpp"

namespace hihooi::engines::sqlite {
namespace {

constexpr auto value_lead_ins =
    std::to_array<config::value_lead_in>({{"near \""}, {"unrecognized token: "}});

}  // namespace

constexpr config::engine_traits traits{
    .scheme = "sqlite",
    .name = "sqlite",
    .has_files = true,
    .twin_obstacle =
        "One writer locks the whole database, so transactions on different rows conflict.",
    .value_lead_ins = value_lead_ins};

}  // namespace hihooi::engines::sqlite
