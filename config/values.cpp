#include "config/values.hpp"

#include <arpa/inet.h>

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <map>

namespace hihooi::config {

std::optional<std::uint64_t> parse_count(std::string_view text) {
  std::uint64_t count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  if (error != std::errc{} || end != text.end()) return std::nullopt;
  return count;
}

std::optional<std::uint16_t> parse_port(std::string_view text) {
  const std::uint64_t port = parse_count(text).value_or(0);
  if (port == 0 || port > UINT16_MAX) return std::nullopt;
  return static_cast<std::uint16_t>(port);
}

std::optional<milliseconds> parse_duration(std::string_view text) {
  static const std::map<std::string_view, double> unit_ms{
      {"ms", 1}, {"s", 1e3}, {"min", 60e3}, {"h", 3600e3}, {"d", 86400e3}};
  constexpr double longest_ms = 1e15;
  if (text == "0") return milliseconds{0};
  double amount = 0;
  const auto [end, error] =
      std::from_chars(text.begin(), text.end(), amount, std::chars_format::fixed);
  std::string_view unit{end, text.end()};
  if (unit.starts_with(' ')) unit.remove_prefix(1);
  if (error != std::errc{} || !unit_ms.contains(unit)) return std::nullopt;
  const double total = amount * unit_ms.at(unit);
  const bool whole = std::abs(total - std::round(total)) < 1e-6;
  if (!whole || total < 0 || total > longest_ms) return std::nullopt;
  return milliseconds{std::llround(total)};
}

std::optional<address> parse_address(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const std::string_view marks = bracketed ? ".:%" : ".-_";
  const auto belongs = [&](unsigned char letter) {
    return std::isalnum(letter) != 0 || marks.find(static_cast<char>(letter)) != marks.npos;
  };
  const std::optional<std::uint16_t> port = parse_port(text.substr(colon + 1));
  if (!port || host.empty() || !std::ranges::all_of(host, belongs)) return std::nullopt;
  return address{std::string{host}, *port};
}

std::string to_string(const address& where) {
  if (where.host.find(':') != std::string::npos) {
    return fmt::format("[{}]:{}", where.host, where.port);
  }
  return fmt::format("{}:{}", where.host, where.port);
}

std::optional<commit_ack> parse_commit_ack(std::string_view text) {
  constexpr std::string_view replicas = "replicas:";
  if (text == "primary") return commit_ack{commit_ack::level::primary};
  if (text == "log") return commit_ack{commit_ack::level::log};
  if (!text.starts_with(replicas)) return std::nullopt;
  const std::uint64_t count = parse_count(text.substr(replicas.size())).value_or(0);
  if (count == 0) return std::nullopt;
  return commit_ack{commit_ack::level::replicas, count};
}

bool is_name(std::string_view text) {
  constexpr std::size_t longest_name = 63;
  const auto belongs = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '_' || letter == '-';
  };
  return !text.empty() && text.size() <= longest_name && !text.starts_with('-') &&
         std::ranges::all_of(text, belongs);
}

bool is_address_range(std::string_view text) {
  const std::size_t slash = text.find('/');
  const std::string host{text.substr(0, slash)};
  const bool is_ipv6 = host.find(':') != std::string::npos;
  in6_addr parsed{};
  if (inet_pton(is_ipv6 ? AF_INET6 : AF_INET, host.c_str(), &parsed) != 1) return false;
  if (slash == std::string_view::npos) return true;
  const std::optional<std::uint64_t> bits = parse_count(text.substr(slash + 1));
  return bits && *bits <= (is_ipv6 ? 128U : 32U);
}

}  // namespace hihooi::config
