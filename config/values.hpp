#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "config/settings.hpp"

// The small languages inside a configuration's strings. Each parser gives nothing for bad text.
namespace hihooi::config {

/// Decimal digits and nothing else.
std::optional<std::uint64_t> parse_count(std::string_view text);

std::optional<std::uint16_t> parse_port(std::string_view text);

/// A number and a unit (`ms`, `s`, `min`, `h` or `d`) that make whole milliseconds, or `0`.
std::optional<milliseconds> parse_duration(std::string_view text);

/// HOST:PORT, with an IPv6 address in brackets.
std::optional<address> parse_address(std::string_view text);
std::string to_string(const address& where);

/// `primary`, `log` or `replicas:N`.
std::optional<commit_ack> parse_commit_ack(std::string_view text);

/// Whether it can name a replica, a node or a cluster.
bool is_name(std::string_view text);
inline constexpr std::string_view name_rule =
    "up to 63 letters, digits, _ and -, with no - in front";

/// Whether it is an IPv4 or IPv6 address, alone or with a prefix length.
bool is_address_range(std::string_view text);

}  // namespace hihooi::config
