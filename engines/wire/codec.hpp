#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

// The framing and the scalar types of PostgreSQL's protocol, version 3.
namespace hihooi::wire {

/// The peer broke the protocol. The connection cannot go on.
class protocol_error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The type byte and the length.
inline constexpr std::size_t header_bytes = 5;

/// Reads a message's body from the front. Reading past its end throws protocol_error.
class reader {
 public:
  explicit reader(std::string_view bytes) : rest_(bytes) {}

  std::string_view bytes(std::size_t count) {
    if (count > rest_.size()) throw protocol_error("insufficient data left in message");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  char byte() { return bytes(1).front(); }
  std::uint16_t uint16() { return static_cast<std::uint16_t>(big_endian(2)); }
  std::uint32_t uint32() { return static_cast<std::uint32_t>(big_endian(4)); }
  std::uint64_t uint64() { return big_endian(8); }

  /// A string that ends with NUL.
  std::string_view text() {
    const std::size_t end = rest_.find('\0');
    if (end == std::string_view::npos) throw protocol_error("invalid string in message");
    return bytes(end + 1).substr(0, end);
  }

  /// A length and that many bytes, or -1 for NULL.
  std::optional<std::string_view> value() {
    const std::uint32_t size = uint32();
    if (size == UINT32_MAX) return std::nullopt;
    return bytes(size);
  }

  std::string_view rest() const { return rest_; }

  void expect_end() const {
    if (!rest_.empty()) throw protocol_error("invalid message format");
  }

 private:
  std::uint64_t big_endian(std::size_t size) {
    std::uint64_t result = 0;
    for (const char part : bytes(size)) result = (result << 8) | static_cast<unsigned char>(part);
    return result;
  }

  std::string_view rest_;
};

/// Appends one message to a buffer, and fills in its length on destruction:
/// `writer{out, 'Q'}.text(sql);`. Type 0 makes a startup packet, which has no type byte.
class writer {
 public:
  writer(std::string& out, char type) : out_(out) {
    if (type != 0) out_ += type;
    start_ = out_.size();
    out_.append(4, '\0');
  }

  ~writer() {
    const std::size_t size = out_.size() - start_;
    for (std::size_t i = 0; i < 4; ++i) out_[start_ + i] = static_cast<char>(size >> (24 - 8 * i));
  }

  writer(const writer&) = delete;
  writer& operator=(const writer&) = delete;

  writer& byte(char value) { return bytes({&value, 1}); }
  writer& uint16(std::uint16_t value) { return big_endian(value, 2); }
  writer& uint32(std::uint32_t value) { return big_endian(value, 4); }
  writer& text(std::string_view value) { return bytes(value).byte('\0'); }

  writer& bytes(std::string_view value) {
    out_ += value;
    return *this;
  }

  writer& value(std::optional<std::string_view> content) {
    if (!content) return uint32(UINT32_MAX);
    return uint32(static_cast<std::uint32_t>(content->size())).bytes(*content);
  }

 private:
  writer& big_endian(std::uint32_t value, int size) {
    for (int shift = 8 * (size - 1); shift >= 0; shift -= 8) {
      out_ += static_cast<char>(value >> shift);
    }
    return *this;
  }

  std::string& out_;
  std::size_t start_ = 0;
};

/// A whole message, as a view into the buffer that it came in.
struct message {
  std::string_view raw;

  char type() const { return raw.front(); }
  std::string_view body() const { return raw.substr(header_bytes); }
};

/// The size, header included, of the message that `bytes` starts with, once its header is there.
/// Throws protocol_error if the length is impossible or above `limit`.
inline std::optional<std::size_t> message_size(std::string_view bytes, std::size_t limit) {
  if (bytes.size() < header_bytes) return std::nullopt;
  const std::size_t length = reader{bytes.substr(1)}.uint32();
  if (length < 4 || length > limit) throw protocol_error("invalid message length");
  return length + 1;
}

/// The message that `bytes` starts with, once all of it is there.
inline std::optional<message> first_message(std::string_view bytes, std::size_t limit) {
  const std::optional<std::size_t> size = message_size(bytes, limit);
  if (!size || *size > bytes.size()) return std::nullopt;
  return message{bytes.substr(0, *size)};
}

}  // namespace hihooi::wire
