#pragma once

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>

#include "buffer/tstate.hpp"

namespace hihooi::buffer::fixtures {

class temporary_folder {
 public:
  temporary_folder() {
    std::string name = std::filesystem::temp_directory_path() / "hihooi-test-XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot create " + name);
    path_ = name;
  }
  ~temporary_folder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  temporary_folder(const temporary_folder&) = delete;
  temporary_folder& operator=(const temporary_folder&) = delete;

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// Whether `condition` comes true within a minute.
template <class Condition>
bool eventually(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes{1};
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  return true;
}

/// Bytes that do not compress.
inline std::string noise(std::size_t size, std::uint64_t seed) {
  std::mt19937_64 random{seed};
  std::string bytes;
  while (bytes.size() < size) {
    const std::uint64_t word = random();
    bytes.append(reinterpret_cast<const char*>(&word), sizeof(word));
  }
  bytes.resize(size);
  return bytes;
}

/// One row of `size` bytes. The TState's position is ten times its TSID.
inline encoded_part part_of(std::uint64_t id, std::size_t size = 20, std::uint32_t index = 0,
                            bool last = true) {
  return encode(
      {.id = tsid{id},
       .index = index,
       .last = last,
       .position = source_position{last ? id * 10 : 0},
       .content = {{{"public", "t", {{"c", "bytea"}}}},
                   {row_change{.after = {{value_kind::blob, noise(size, id + index)}}}}}});
}

inline std::vector<encoded_part> parts_of(std::uint64_t first, std::uint64_t last,
                                          std::size_t size = 20) {
  std::vector<encoded_part> parts;
  for (std::uint64_t id = first; id <= last; ++id) parts.push_back(part_of(id, size));
  return parts;
}

inline bool same(const std::vector<encoded_part>& left, const std::vector<encoded_part>& right) {
  return std::ranges::equal(left, right, [](const encoded_part& a, const encoded_part& b) {
    return a.id == b.id && a.index == b.index && a.last == b.last && a.position == b.position &&
           a.bytes == b.bytes;
  });
}

}  // namespace hihooi::buffer::fixtures
