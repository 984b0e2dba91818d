#include "engines/seed_stream.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include <utility>

#include "buffer/bytes.hpp"
#include "engines/wire/text.hpp"

namespace hihooi::engines {
namespace {

constexpr std::uint8_t format_version = 1;
constexpr std::size_t piece_bytes = 1 << 20;
constexpr std::size_t frame_header_bytes = 1 + buffer::fixed_bytes;

constexpr std::uint8_t item_goes_on = 0;
constexpr std::uint8_t item_ends = 1;
constexpr std::uint8_t seed_ends = 2;

/// Each checksum starts from the one before, so a frame that is moved or left out shows.
std::uint64_t checksum_of(std::string_view frame, std::uint64_t previous) {
  return XXH3_64bits_withSeed(frame.data(), frame.size(), previous);
}

std::uint64_t fixed_at(std::string_view bytes, std::size_t offset) {
  return buffer::byte_reader(bytes.substr(offset), "the seed").fixed();
}

void require(bool holds, const char* otherwise) {
  if (!holds) throw damaged_seed("the seed is damaged", otherwise);
}

}  // namespace

seed_writer::seed_writer(std::string_view engine) : bytes_(1, format_version) {
  add(engine);
}

void seed_writer::add(std::string_view item) {
  for (; item.size() > piece_bytes; item.remove_prefix(piece_bytes)) {
    add_frame(item_goes_on, item.substr(0, piece_bytes));
  }
  add_frame(item_ends, item);
}

void seed_writer::add_list(const std::vector<std::string>& items) {
  add(std::to_string(items.size()));
  for (const std::string& item : items) add(item);
}

void seed_writer::finish() {
  add_frame(seed_ends, {});
  is_finished_ = true;
}

bool seed_writer::is_full() const {
  return bytes_.size() - taken_ >= piece_bytes;
}

std::string seed_writer::take() {
  std::string piece = bytes_.substr(taken_, piece_bytes);
  taken_ += piece.size();
  if (!is_full()) bytes_.erase(0, std::exchange(taken_, 0));
  return piece;
}

void seed_writer::add_frame(std::uint8_t kind, std::string_view payload) {
  const std::size_t start = bytes_.size();
  bytes_.push_back(static_cast<char>(kind));
  buffer::put_fixed(bytes_, payload.size());
  bytes_.append(payload);
  checksum_ = checksum_of(std::string_view(bytes_).substr(start), checksum_);
  buffer::put_fixed(bytes_, checksum_);
}

seed_reader::seed_reader(const seed_source& source, std::string_view engine) : source_(source) {
  const auto version = static_cast<std::uint8_t>(peek(1).front());
  ++consumed_;
  if (version > format_version) {
    throw damaged_seed("the seed has a newer format",
                       fmt::format("It has version {}, and this hihooi reads version {}.", version,
                                   format_version),
                       "Run the release of hihooi that wrote it, or a later one.");
  }
  require(version == format_version, "It has no known version.");
  if (const std::string found = item(); found != engine) {
    throw damaged_seed(fmt::format("a seed of {} cannot fill a database of {}", found, engine));
  }
}

std::string seed_reader::item() {
  std::string whole;
  std::uint8_t kind = item_goes_on;
  while (kind == item_goes_on) kind = read_frame(whole);
  require(kind == item_ends, "It lacks an item.");
  return whole;
}

std::uint64_t seed_reader::number() {
  const std::optional<std::uint64_t> value = wire::parse_number<std::uint64_t>(item());
  require(value.has_value(), "It lacks a number.");
  return value.value();
}

std::vector<std::string> seed_reader::list() {
  std::vector<std::string> items;
  for (std::uint64_t left = number(); left > 0; --left) items.push_back(item());
  return items;
}

void seed_reader::finish() {
  std::string payload;
  require(read_frame(payload) == seed_ends, "It has an item too many.");
  require(consumed_ == bytes_.size() && source_().empty(), "It goes on after its end.");
}

std::uint8_t seed_reader::read_frame(std::string& payload) {
  const std::uint64_t size = fixed_at(peek(frame_header_bytes), 1);
  require(size <= piece_bytes, "A frame is too long.");
  const std::size_t checked = frame_header_bytes + size;
  const std::string_view frame = peek(checked + buffer::fixed_bytes);
  checksum_ = checksum_of(frame.substr(0, checked), checksum_);
  require(fixed_at(frame, checked) == checksum_, "A checksum does not match.");
  payload.append(frame.substr(frame_header_bytes, size));
  consumed_ += frame.size();
  return static_cast<std::uint8_t>(frame.front());
}

std::string_view seed_reader::peek(std::size_t size) {
  while (bytes_.size() - consumed_ < size) {
    const std::string more = source_();
    require(!more.empty(), "It ends too soon.");
    bytes_.erase(0, std::exchange(consumed_, 0));
    bytes_.append(more);
  }
  return std::string_view(bytes_).substr(consumed_, size);
}

}  // namespace hihooi::engines
