#include "engines/portable/model.hpp"

#include <array>
#include <charconv>
#include <cmath>

namespace hihooi::engines::portable {
namespace {

template <class Real>
std::string spell_real(Real number) {
  if (std::isnan(number)) return "NaN";
  if (std::isinf(number)) return number < 0 ? "-Infinity" : "Infinity";
  std::array<char, 32> digits{};
  return {digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr};
}

}  // namespace

std::string spell(float number) {
  return spell_real(number);
}

std::string spell(double number) {
  return spell_real(number);
}

std::string qualified(const table_name& name) {
  return name.schema.empty() ? name.name : name.schema + '.' + name.name;
}

}  // namespace hihooi::engines::portable
