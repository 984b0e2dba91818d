#pragma once

#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "buffer/tstate.hpp"

namespace hihooi::engines::firebird {

using row = std::vector<buffer::value>;

inline buffer::value text_value(std::string_view text) {
  return {buffer::value_kind::text, std::string{text}};
}

/// Of an integer, or of an identifier such as a TSID.
template <class Number>
buffer::value integer_value(Number number) {
  return {buffer::value_kind::integer, std::to_string(static_cast<std::int64_t>(number))};
}

inline bool is_null(const buffer::value& item) {
  return item.kind == buffer::value_kind::null;
}

/// 0 for NULL.
template <class Number = std::int64_t>
Number integer_of(const buffer::value& item) {
  return static_cast<Number>(is_null(item) ? 0 : std::stoll(item.bytes));
}

/// Without the spaces that pad a CHAR, as they do every name in Firebird's own tables.
inline std::string unpadded(const buffer::value& item) {
  return item.bytes.substr(0, item.bytes.find_last_not_of(' ') + 1);
}

/// Drops the zeros at the end of a time's fraction, and the point if nothing follows it.
inline void shorten_fraction(std::string& time) {
  if (time.find('.') == std::string::npos) return;
  time.erase(time.find_last_not_of('0') + 1);
  if (time.ends_with('.')) time.pop_back();
}

}  // namespace hihooi::engines::firebird
