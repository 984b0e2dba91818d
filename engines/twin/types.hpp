#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "engines/portable/model.hpp"

namespace hihooi::engines::twin {

/// One of the protocol's types whose values can be compared by their meaning.
struct known_type {
  std::uint32_t oid = 0;
  std::string_view name;
  portable::kind what = portable::kind::text;
  bool is_padded = false;  ///< Spaces at its end mean nothing.
};

inline constexpr auto known_types = [] {
  using enum portable::kind;
  return std::to_array<known_type>({{16, "bool", boolean},
                                    {17, "bytea", bytes},
                                    {20, "int8", integer},
                                    {21, "int2", integer},
                                    {23, "int4", integer},
                                    {25, "text", text},
                                    {114, "json", json},
                                    {700, "float4", real32},
                                    {701, "float8", real64},
                                    {1042, "bpchar", text, true},
                                    {1043, "varchar", text},
                                    {1082, "date", date},
                                    {1083, "time", time},
                                    {1114, "timestamp", timestamp},
                                    {1184, "timestamptz", instant},
                                    {1700, "numeric", decimal},
                                    {2950, "uuid", uuid}});
}();

/// By its OID or its name. Null for any other.
template <class Key, class Field>
const known_type* find_type(const Key& key, Field known_type::* field) {
  for (const known_type& each : known_types) {
    if (each.*field == key) return &each;
  }
  return nullptr;
}

}  // namespace hihooi::engines::twin
