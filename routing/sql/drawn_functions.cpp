#include "routing/sql/drawn_functions.hpp"

#include <algorithm>
#include <array>

namespace hihooi::routing::sql {
namespace {

using enum drawn_function::drawing;

constexpr auto drawn_functions =
    std::to_array<drawn_function>({{"nextval", "int8", traceable},
                                   {"currval", "int8", traceable},
                                   {"lastval", "int8", traceable},
                                   {"random", "float8", traceable},
                                   {"statement_timestamp", "timestamptz", constant},
                                   {"clock_timestamp", "timestamptz"},
                                   {"timeofday", "text"},
                                   {"gen_random_uuid", "uuid"},
                                   {"uuid_generate_v1", "uuid"},
                                   {"uuid_generate_v1mc", "uuid"},
                                   {"uuid_generate_v4", "uuid"},
                                   {"gen_random_bytes", ""},
                                   {"gen_salt", ""}});

}  // namespace

const drawn_function* find_drawn(const function_info& function) {
  using enum function_behavior;
  if (function.behavior == sql || function.behavior == plpgsql || function.behavior == opaque) {
    return nullptr;
  }
  const auto* found = std::ranges::find(drawn_functions, function.name, &drawn_function::name);
  return found == drawn_functions.end() ? nullptr : found;
}

bool gives_transaction_time(const function_info& function) {
  return function.behavior == function_behavior::reads_transaction_time &&
         (function.name == "now" || function.name == "transaction_timestamp");
}

}  // namespace hihooi::routing::sql
