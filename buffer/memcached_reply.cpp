#include "buffer/memcached_reply.hpp"

#include <algorithm>
#include <charconv>

#include "config/failure.hpp"

namespace hihooi::buffer {
namespace {

constexpr std::string_view line_end = "\r\n";
constexpr std::size_t longest_line = 320;
constexpr std::size_t largest_item = std::size_t{1} << 20;

void require(bool holds) {
  if (!holds) throw failure("its answer is not one that memcached gives");
}

std::string_view take_word(std::string_view& line) {
  const std::string_view word = line.substr(0, line.find(' '));
  line.remove_prefix(std::min(word.size() + 1, line.size()));
  return word;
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
  require(take_word(line) == "VALUE");
  const std::string_view key = take_word(line);
  take_word(line);
  std::size_t item_size = 0;
  const auto read = std::from_chars(line.data(), line.data() + line.size(), item_size);
  require(read.ec == std::errc{} && read.ptr == line.data() + line.size() &&
          item_size <= largest_item);
  const std::size_t size = head_size + item_size + line_end.size();
  if (bytes.size() < size) return std::nullopt;
  require(bytes.substr(head_size + item_size).starts_with(line_end));
  return memcached_reply{.size = size, .key = key, .item = bytes.substr(head_size, item_size)};
}

}  // namespace hihooi::buffer
