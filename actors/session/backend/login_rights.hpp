#pragma once

#include <cstdint>
#include <string>

namespace hihooi::actors {

/// Takes out of a backend's greeting what stands for the rights that its engine fixed at the
/// login. Gives 0 if there are none. The number is even, so a sharing key that is combined with it
/// by XOR stays odd.
std::uint64_t take_login_rights(std::string& greeting);

}  // namespace hihooi::actors
