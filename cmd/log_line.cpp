#include "cmd/log_line.hpp"

#include <fmt/chrono.h>

#include <array>

#include "config/redaction.hpp"

namespace hihooi::cmd {
namespace {

/// The length of the character at the front, or 0 if that is malformed, a control or a line break.
std::size_t printable_length(std::string_view text) {
  const auto first = static_cast<unsigned char>(text.front());
  if (first < 0x80) return first >= 0x20 && first != 0x7f ? 1 : 0;
  const std::size_t length = first >= 0xf0 ? 4 : first >= 0xe0 ? 3 : 2;
  if (first < 0xc0 || first > 0xf4 || text.size() < length) return 0;
  char32_t code = first & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3f);
  }
  constexpr std::array<char32_t, 3> least{0xa0, 0x800, 0x10000};
  const bool is_valid =
      code >= least.at(length - 2) && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
  return is_valid && code != 0x2028 && code != 0x2029 ? length : 0;
}

std::string escape_of(char byte) {
  switch (byte) {
    case '\n': return "\\n";
    case '\r': return "\\r";
    case '\t': return "\\t";
    default: return fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
  }
}

}  // namespace

std::string loggable(std::string_view message) {
  const std::string safe = config::without_values(message);
  std::string line;
  for (std::string_view rest = safe; !rest.empty();) {
    const std::size_t length = printable_length(rest);
    length == 0 ? line += escape_of(rest.front()) : line += rest.substr(0, length);
    rest.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return line;
}

std::string log_line(config::log_format format, std::chrono::system_clock::time_point time,
                     std::string_view level, std::string_view message) {
  const std::string stamp =
      fmt::format("{:%FT%T}.{:03}Z", fmt::gmtime(std::chrono::system_clock::to_time_t(time)),
                  time.time_since_epoch() / std::chrono::milliseconds{1} % 1000);
  if (format == config::log_format::text) return fmt::format("{} {}: {}\n", stamp, level, message);
  std::string quoted;
  for (const char letter : message) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += letter;
  }
  return fmt::format(R"({{"time":"{}","level":"{}","message":"{}"}})", stamp, level, quoted) + '\n';
}

}  // namespace hihooi::cmd
