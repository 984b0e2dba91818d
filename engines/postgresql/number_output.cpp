#include "engines/postgresql/number_output.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <vector>

#include "engines/portable/model.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// A positive number as `d.ddde+XX`.
struct scientific {
  std::string text;

  int exponent() const { return std::stoi(text.substr(text.find('e') + 1)); }

  std::string digits() const {
    std::string all = text.substr(0, text.find('e'));
    std::erase(all, '.');
    return all;
  }

  std::string without_exponent() const {
    std::string all = digits();
    const int power = exponent();
    if (power < 0) return "0." + std::string(static_cast<std::size_t>(-power - 1), '0') + all;
    const auto whole = static_cast<std::size_t>(power) + 1;
    return whole < all.size() ? all.insert(whole, ".") : all.append(whole - all.size(), '0');
  }
};

template <class Real, class... Precision>
scientific to_scientific(Real number, Precision... precision) {
  std::array<char, 40> text{};
  const auto written =
      std::to_chars(text.begin(), text.end(), number, std::chars_format::scientific, precision...);
  return {{text.data(), written.ptr}};
}

/// Whether it is nearer to the number, a large and so a whole one, than to its neighbours.
template <class Real>
bool is_strictly_nearest(const scientific& candidate, Real number) {
  Real read = 0;
  std::from_chars(candidate.text.data(), candidate.text.data() + candidate.text.size(), read);
  if (read != number) return false;
  static_assert(std::numeric_limits<long double>::digits > std::numeric_limits<Real>::digits);
  const std::string plain = candidate.without_exponent();
  const auto is_halfway = [&](Real towards) {
    const long double middle =
        (static_cast<long double>(number) + std::nextafter(number, towards)) / 2;
    return plain == fmt::format("{:.0f}", middle);
  };
  return !is_halfway(0) && !is_halfway(std::numeric_limits<Real>::infinity());
}

/// PostgreSQL takes no digits that lie halfway between two numbers, though they would read back.
template <class Real>
scientific shortest(Real number) {
  using limits = std::numeric_limits<Real>;
  scientific candidate = to_scientific(number);
  if (number < std::ldexp(Real{1}, limits::digits)) return candidate;
  for (auto precision = static_cast<int>(candidate.digits().size());
       precision < limits::max_digits10 && !is_strictly_nearest(candidate, number); ++precision) {
    candidate = to_scientific(number, precision);
  }
  return candidate;
}

template <class Real>
std::string print(Real number) {
  constexpr int least_plain_exponent = -4;
  if (!std::isfinite(number)) return portable::spell(number);
  const scientific found = shortest(std::abs(number));
  const bool is_plain = found.exponent() >= least_plain_exponent &&
                        found.exponent() < std::numeric_limits<Real>::digits10;
  return (std::signbit(number) ? "-" : "") + (is_plain ? found.without_exponent() : found.text);
}

std::string big_endian(const std::vector<int>& words) {
  std::string bytes;
  for (const int word : words) {
    bytes += static_cast<char>(word >> 8);
    bytes += static_cast<char>(word);
  }
  return bytes;
}

}  // namespace

std::string print_real(float number) {
  return print(number);
}

std::string print_real(double number) {
  return print(number);
}

// The count of its groups of four digits, the first one's weight, a sign, a scale, and the groups.
std::string send_numeric(std::string_view text) {
  constexpr int scale_of_infinity = 32;
  if (text == "NaN") return big_endian({0, 0, 0xC000, 0});
  const bool is_negative = text.starts_with('-');
  if (is_negative) text.remove_prefix(1);
  if (text == "Infinity") {
    return big_endian({0, 0, is_negative ? 0xF000 : 0xD000, scale_of_infinity});
  }

  std::string digits{text};
  const std::size_t whole = std::min(digits.find('.'), digits.size());
  std::erase(digits, '.');
  const std::size_t scale = digits.size() - whole;
  digits.insert(0, (4 - whole % 4) % 4, '0').append((4 - scale % 4) % 4, '0');
  const std::size_t first = digits.find_first_not_of('0');
  if (first == std::string::npos) return big_endian({0, 0, 0, static_cast<int>(scale)});

  const std::size_t begin = first / 4;
  const std::size_t end = digits.find_last_not_of('0') / 4 + 1;
  std::vector words{static_cast<int>(end - begin),
                    static_cast<int>((whole + 3) / 4) - 1 - static_cast<int>(begin),
                    is_negative ? 0x4000 : 0, static_cast<int>(scale)};
  for (std::size_t i = begin; i < end; ++i) words.push_back(std::stoi(digits.substr(4 * i, 4)));
  return big_endian(words);
}

}  // namespace hihooi::engines::postgresql
