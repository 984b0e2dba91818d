#include "config/text_file.hpp"

#include <catch2/catch.hpp>

namespace hihooi::config {
namespace {

using namespace std::string_literals;

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    const auto high = static_cast<char>(unit >> 8);
    const auto low = static_cast<char>(unit & 0xFF);
    bytes += big_endian ? std::string{high, low} : std::string{low, high};
  }
  return bytes;
}

}  // namespace

TEST_CASE("text reads the same however it was saved") {
  const std::string saved =
      GENERATE("a é\n😀\n"s, "a é\n😀"s, "a é\r\n😀\r\n"s, "a é\r😀\r"s, "\uFEFFa é\n😀\n"s,
               utf16(u"\uFEFFa é\r\n😀", false), utf16(u"\uFEFFa é\n😀\n", true),
               utf16(u"a é\n😀\n", false), utf16(u"a é\n😀\n", true));
  CHECK(decode_text(saved, "file") == "a é\n😀\n");
}

TEST_CASE("a carriage return inside a line is data") {
  CHECK(decode_text("'a\rb'\r\n", "file") == "'a\rb'\n");
  CHECK(decode_text("", "file").empty());
}

TEST_CASE("what is not text is refused with its line") {
  CHECK_THROWS_WITH(decode_text("a\r\nb\r\ncaf\xE9\r\n", "f"), "f:3: this line is not valid UTF-8");
  CHECK_THROWS_WITH(decode_text("a\n\xC3", "f"), "f:2: this line is not valid UTF-8");
  CHECK_THROWS_WITH(decode_text("ab\nc\0d"s, "f"), "f:2: this line holds a NUL character");
  CHECK_THROWS_WITH(decode_text(utf16(u"\uFEFFa\n", false) + "x", "f"),
                    "f:2: this line is not valid UTF-16LE");
  CHECK_THROWS_WITH(read_text_file("/"), "cannot read \"/\"");
}

}  // namespace hihooi::config
