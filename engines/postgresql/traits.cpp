#include <array>

#include "engines/postgresql/libpq_defaults.hpp"
#include "engines/postgresql/postgresql.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr auto path_options =
    std::to_array<std::string_view>({"sslrootcert", "sslcert", "sslkey", "sslcrl", "passfile"});

/// Those of the server, and of its programs.
constexpr auto value_lead_ins = std::to_array<config::value_lead_in>({
    {")=("},
    {"row contains"},
    {"invalid ", ": \""},
    {"malformed ", ": \""},
    {"out of range", ": \""},
    {"value \""},
    {"near \""},
    {"context:  "},
    {"statement:  "},
    {"query:  "},
    {"command was:"},
    {"query was:"},
});

}  // namespace

constexpr config::engine_traits traits{.scheme = "postgresql",
                                       .other_scheme = "postgres",
                                       .name = "postgresql",
                                       .usual_port = 5432,
                                       .path_options = path_options,
                                       .complete = complete_like_libpq,
                                       .password_on_file = password_on_file,
                                       .can_capture_statements = true,
                                       .can_have_twin = true,
                                       .value_lead_ins = value_lead_ins};

}  // namespace hihooi::engines::postgresql
