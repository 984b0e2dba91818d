#include "buffer/memcached_reply.hpp"

#include <cstdint>

#include "config/failure.hpp"
#include "config/strings.hpp"
#include "config/values.hpp"

namespace hihooi::buffer {
namespace {

constexpr std::string_view line_end = "\r\n";
constexpr std::size_t longest_line = 320;
constexpr std::size_t largest_item = std::size_t{1} << 20;

void require(bool holds) {
  if (!holds) throw failure("its answer is not one that memcached gives");
}

}  // namespace

std::optional<memcached_reply> read_memcached_reply(std::string_view bytes) {
  const std::size_t line_size = bytes.substr(0, longest_line).find(line_end);
  if (line_size == std::string_view::npos) {
    require(bytes.size() < longest_line);
    return std::nullopt;
  }
  std::string_view line = bytes.substr(0, line_size);
  const std::size_t head_size = line_size + line_end.size();
  if (line == "END") return memcached_reply{.size = head_size, .is_end = true};

  // VALUE key flags size
  require(config::take_until(line, ' ') == "VALUE");
  const std::string_view key = config::take_until(line, ' ');
  config::take_until(line, ' ');
  const std::size_t item_size = config::parse_count(line).value_or(SIZE_MAX);
  require(item_size <= largest_item);
  const std::size_t size = head_size + item_size + line_end.size();
  if (bytes.size() < size) return std::nullopt;
  require(bytes.substr(head_size + item_size).starts_with(line_end));
  return memcached_reply{.size = size, .key = key, .item = bytes.substr(head_size, item_size)};
}

}  // namespace hihooi::buffer
