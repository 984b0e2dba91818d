#include <array>

#include "engines/firebird/firebird.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr auto value_lead_ins =
    std::to_array<config::value_lead_in>({{"key value is"}, {"from string \""}, {"token unknown"}});

}  // namespace

constexpr config::engine_traits traits{.scheme = "firebird",
                                       .name = "firebird",
                                       .usual_port = 3050,
                                       .has_files = true,
                                       .value_lead_ins = value_lead_ins};

}  // namespace hihooi::engines::firebird
