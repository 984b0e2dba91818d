#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "config/failure.hpp"

// The primitives of every stored format; see docs/formats.md.
namespace hihooi::buffer {

inline constexpr std::size_t fixed_bytes = 8;

/// A later release wrote it. Unlike what is damaged, it must be left as it is.
class newer_format : public failure {
 public:
  using failure::failure;
};

/// Seven bits a byte, lowest first.
inline void put_number(std::string& out, std::uint64_t number) {
  for (; number >= 0x80; number >>= 7) out.push_back(static_cast<char>(number | 0x80));
  out.push_back(static_cast<char>(number));
}

/// Eight bytes, highest first, so that keys sort as their numbers do.
inline void put_fixed(std::string& out, std::uint64_t number) {
  for (int shift = 56; shift >= 0; shift -= 8) out.push_back(static_cast<char>(number >> shift));
}

inline void put_text(std::string& out, std::string_view text) {
  put_number(out, text.size());
  out.append(text);
}

/// Reads untrusted bytes from the front. Every call throws failure where they do not suffice.
class byte_reader {
 public:
  /// `subject` names the bytes in errors, as in "a TState". Both must outlive the reader.
  byte_reader(std::string_view bytes, std::string_view subject) : rest_(bytes), subject_(subject) {}

  std::string_view take(std::uint64_t size) {
    require(size <= rest_.size(), "It ends too soon.");
    const std::string_view front = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return front;
  }

  std::uint8_t byte() { return static_cast<std::uint8_t>(take(1).front()); }
  std::string_view text() { return take(number()); }
  std::string_view rest() const { return rest_; }

  std::uint64_t number() {
    const std::uint8_t first = byte();
    return first < 0x80 ? first : longer_number(first);
  }

  std::uint64_t fixed();
  bool flag();

  /// The length of a list whose items take at least a byte each.
  std::size_t count();

  /// Reads a format's first byte, and refuses any version but `known`.
  void version(std::uint8_t known);

  void require(bool holds, const char* otherwise) const {
    if (!holds) refuse(otherwise);
  }

 private:
  std::uint64_t longer_number(std::uint8_t first);
  [[noreturn]] void refuse(const char* detail) const;

  std::string_view rest_;
  std::string_view subject_;
};

}  // namespace hihooi::buffer
