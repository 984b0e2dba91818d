#include "engines/portable/western_text.hpp"

#include <array>
#include <span>

namespace hihooi::engines::portable {
namespace {

constexpr unsigned first_high = 0x80;
constexpr std::array<char16_t, 32> windows_codes{
    0x20AC, 0x0081, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
    0x2039, 0x0152, 0x008D, 0x017D, 0x008F, 0x0090, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
    0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0x009D, 0x017E, 0x0178};

/// `exceptions` are the characters of the bytes from 0x80 on.
std::string to_utf8(std::string_view bytes, std::span<const char16_t> exceptions) {
  std::string text;
  const auto put = [&](unsigned bits) { text += static_cast<char>(bits); };
  for (const char letter : bytes) {
    unsigned code = static_cast<unsigned char>(letter);
    if (code < first_high) {
      text += letter;
      continue;
    }
    if (code - first_high < exceptions.size()) code = exceptions[code - first_high];
    if (code < 0x800) {
      put(0xC0 | code >> 6);
    } else {
      put(0xE0 | code >> 12);
      put(0x80 | (code >> 6 & 0x3F));
    }
    put(0x80 | (code & 0x3F));
  }
  return text;
}

}  // namespace

std::string from_iso_8859_1(std::string_view bytes) {
  return to_utf8(bytes, {});
}

std::string from_windows_1252(std::string_view bytes) {
  return to_utf8(bytes, windows_codes);
}

}  // namespace hihooi::engines::portable
