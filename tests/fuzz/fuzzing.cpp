#include "tests/fuzz/fuzzing.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <functional>

namespace hihooi::fuzz {
namespace {

using namespace std::string_view_literals;

/// Where lengths and counts go wrong, in big-endian fields and in those of seven bits a byte.
constexpr std::array edge_numbers{"\0"sv,
                                  "\1"sv,
                                  "\x7f"sv,
                                  "\x80"sv,
                                  "\xff"sv,
                                  "\0\0"sv,
                                  "\x7f\xff"sv,
                                  "\x80\0"sv,
                                  "\xff\xff"sv,
                                  "\0\0\0\0"sv,
                                  "\x7f\xff\xff\xff"sv,
                                  "\x80\0\0\0"sv,
                                  "\xff\xff\xff\xff"sv,
                                  "\x7f\xff\xff\xff\xff\xff\xff\xff"sv,
                                  "\x80\0\0\0\0\0\0\0"sv,
                                  "\xff\xff\xff\xff\xff\xff\xff\xff\xff\1"sv};

}  // namespace

std::string dice::damage(std::string bytes, std::span<const std::string_view> words) {
  const std::size_t changes = one_in(2) ? 1 : 2 + below(2);
  for (std::size_t done = 0; done < changes && !bytes.empty(); ++done) change(bytes, words);
  return bytes;
}

void dice::change(std::string& bytes, std::span<const std::string_view> words) {
  const std::size_t place = below(bytes.size());
  const std::size_t length = 1 + below(8);
  const std::string_view word = words.empty() || one_in(4) ? pick(edge_numbers) : pick(words);
  char& byte = bytes[place];
  switch (below(9)) {
    case 0: byte = static_cast<char>(byte ^ (1 << below(8))); break;
    case 1: byte = static_cast<char>(byte + (one_in(2) ? 1 : -1)); break;
    case 2: byte = static_cast<char>(any()); break;
    case 3:
    case 4: bytes.replace(place, word.size(), word); break;
    case 5: bytes.insert(place, word); break;
    case 6: bytes.insert(place, bytes.substr(below(bytes.size()), length)); break;
    case 7: bytes.erase(place, length); break;
    default: bytes.resize(place);
  }
}

bool fenced::holds(std::string_view part) const {
  const std::less_equal<> not_after;
  return part.empty() || (not_after(bytes_.data(), part.data()) &&
                          not_after(part.data() + part.size(), bytes_.data() + bytes_.size()));
}

void require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "This does not hold: %s\n", promise);
  std::abort();
}

}  // namespace hihooi::fuzz
