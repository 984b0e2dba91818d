#pragma once

#include <string>
#include <string_view>

// Numbers as PostgreSQL sends them.
namespace hihooi::engines::postgresql {

/// With `extra_float_digits` above 0.
std::string print_real(float number);
std::string print_real(double number);

/// The binary form of a numeric, from its text.
std::string send_numeric(std::string_view text);

}  // namespace hihooi::engines::postgresql
