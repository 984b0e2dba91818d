#pragma once

#include <cstdint>
#include <string_view>

#include "config/failure.hpp"
#include "engines/wire/codec.hpp"

namespace hihooi::engines::mariadb {

/// An event is cut short, or holds something that this version of hihooi cannot decode.
class unreadable_event : public failure {
 public:
  using failure::failure;
};

/// Reads a binlog event from the front. Reading past its end throws unreadable_event.
class event_reader {
 public:
  explicit event_reader(std::string_view bytes) : in_(bytes) {}

  std::string_view bytes(std::uint64_t count) {
    if (count > rest().size()) throw unreadable_event("a binlog event is cut short");
    return in_.bytes(count);
  }

  std::uint64_t little(std::size_t size) {
    std::uint64_t number = 0;
    const std::string_view taken = bytes(size);
    for (auto part = taken.rbegin(); part != taken.rend(); ++part) {
      number = number << 8 | static_cast<unsigned char>(*part);
    }
    return number;
  }

  std::uint64_t big(std::size_t size) {
    std::uint64_t number = 0;
    for (const char part : bytes(size)) number = number << 8 | static_cast<unsigned char>(part);
    return number;
  }

  /// A number in one, three, four or nine bytes.
  std::uint64_t packed() {
    const std::uint64_t first = little(1);
    if (first < 252) return first;
    return little(first == 252 ? 2 : first == 253 ? 3 : 8);
  }

  std::string_view counted(std::size_t size_bytes) { return bytes(little(size_bytes)); }
  std::string_view rest() const { return in_.rest(); }
  bool at_end() const { return rest().empty(); }

 private:
  wire::reader in_;
};

}  // namespace hihooi::engines::mariadb
