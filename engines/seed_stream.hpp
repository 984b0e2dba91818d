#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "engines/replica.hpp"

// A seed is a sequence of items, which each engine fills in its own way; see docs/formats.md.
namespace hihooi::engines {

/// How many bytes of rows or of a file an engine puts in one item.
inline constexpr std::size_t seed_item_bytes = 256 * 1024;

/// The seed is cut short, altered, or of a format or an engine that the reader does not know.
class damaged_seed : public failure {
 public:
  using failure::failure;
};

/// The seed of a primary's snapshot, which must outlive it.
inline seed_source seed_of(snapshot& source) {
  return [&source] { return source.read_seed(); };
}

/// Turns items into a seed's bytes.
class seed_writer {
 public:
  explicit seed_writer(std::string_view engine);

  void add(std::string_view item);

  /// Adds the items and their number.
  void add_list(const std::vector<std::string>& items);

  void finish();
  bool is_finished() const { return is_finished_; }

  /// Whether `take` has a whole piece to give.
  bool is_full() const;

  /// Removes the next bytes, a megabyte at most.
  std::string take();

 private:
  void add_frame(std::uint8_t kind, std::string_view payload);

  std::string bytes_;
  std::size_t taken_ = 0;
  std::uint64_t checksum_ = 0;
  bool is_finished_ = false;
};

/// Gives an item only once it, and all before it, are known to be as they were written. Every call
/// throws damaged_seed otherwise.
class seed_reader {
 public:
  /// `source` must outlive the reader.
  seed_reader(const seed_source& source, std::string_view engine);

  std::string item();
  std::uint64_t number();
  std::vector<std::string> list();

  /// Requires that the seed ends here.
  void finish();

 private:
  std::uint8_t read_frame(std::string& payload);
  std::string_view peek(std::size_t size);

  const seed_source& source_;
  std::string bytes_;
  std::size_t consumed_ = 0;
  std::uint64_t checksum_ = 0;
};

}  // namespace hihooi::engines
