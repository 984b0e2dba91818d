#include "config/text_file.hpp"

#include <iconv.h>
#include <unistd.h>

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>

#include "config/failure.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t max_file_bytes = std::size_t{1} << 30;
constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

const char* encoding_of(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  // Our files begin with an ASCII character and hold no NUL, so UTF-16 shows without a mark too.
  if (bytes.size() >= 2 && bytes[0] != 0 && bytes[1] == 0) return "UTF-16LE";
  if (bytes.size() >= 2 && bytes[0] == 0 && bytes[1] != 0) return "UTF-16BE";
  return "UTF-8";
}

/// Appends as much as is valid, and says whether that was all.
bool convert_to_utf8(std::string_view bytes, const char* encoding, std::string& text) {
  iconv_t opened = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(opened) == -1) return false;
  const std::unique_ptr<void, int (*)(iconv_t)> converter{opened, iconv_close};
  char* input = const_cast<char*>(bytes.data());
  std::size_t input_left = bytes.size();
  std::array<char, 16384> chunk{};
  while (input_left > 0) {
    char* output = chunk.data();
    std::size_t output_left = chunk.size();
    const bool stopped = iconv(opened, &input, &input_left, &output, &output_left) == SIZE_MAX;
    const bool invalid = stopped && errno != E2BIG;
    text.append(chunk.data(), output);
    if (invalid) return false;
  }
  return true;
}

/// A lone carriage return ends a line only in a file without line feeds; elsewhere it is data.
void unify_line_ends(std::string& text) {
  if (text.find('\n') == std::string::npos) std::ranges::replace(text, '\r', '\n');
  std::size_t kept = 0;
  for (const char letter : text) {
    while (letter == '\n' && kept > 0 && text[kept - 1] == '\r') --kept;
    text[kept++] = letter;
  }
  text.resize(kept);
}

usage_failure not_text(std::string_view name, std::string_view before, std::string_view what) {
  return usage_failure(fmt::format("{}:{}: {}", name, std::ranges::count(before, '\n') + 1, what),
                       "The file may be binary, or saved in a legacy code page.",
                       "Save it as UTF-8.");
}

usage_failure unreadable(std::string_view name, int error) {
  return usage_failure(fmt::format("cannot read {}", quote(name)), system_reason(error));
}

}  // namespace

std::string decode_text(std::string_view bytes, std::string_view name) {
  const char* encoding = encoding_of(bytes);
  std::string text;
  const bool valid = convert_to_utf8(bytes, encoding, text);
  unify_line_ends(text);
  if (const std::size_t nul = text.find('\0'); nul != std::string::npos) {
    throw not_text(name, std::string_view{text}.substr(0, nul), "this line holds a NUL character");
  }
  if (!valid) throw not_text(name, text, fmt::format("this line is not valid {}", encoding));
  while (text.starts_with(byte_order_mark)) text.erase(0, byte_order_mark.size());
  if (!text.empty() && !text.ends_with('\n')) text += '\n';
  return text;
}

std::string read_bytes(int descriptor, std::string_view name) {
  std::string bytes;
  std::array<char, 65536> chunk{};
  while (bytes.size() <= max_file_bytes) {
    const ssize_t count = TEMP_FAILURE_RETRY(read(descriptor, chunk.data(), chunk.size()));
    if (count < 0) throw unreadable(name, errno);
    if (count == 0) return bytes;
    bytes.append(chunk.data(), static_cast<std::size_t>(count));
  }
  throw usage_failure(fmt::format("cannot read {}", quote(name)), "It is larger than 1 GB.",
                      "Run a script of this size with psql.");
}

std::string read_text_file(const std::filesystem::path& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file{std::fopen(path.c_str(), "re"), std::fclose};
  if (!file) throw unreadable(path.native(), errno);
  return decode_text(read_bytes(fileno(file.get()), path.native()), path.native());
}

}  // namespace hihooi::config
