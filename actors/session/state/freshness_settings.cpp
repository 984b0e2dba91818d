#include "actors/session/state/freshness_settings.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>
#include <map>

#include "config/strings.hpp"

namespace hihooi::actors {
namespace {

using config::trimmed;
using parsed = std::variant<std::uint64_t, wire::report>;

constexpr const char* too_large = "Value exceeds integer range.";

std::string_view unsigned_part(std::string_view text) {
  text = trimmed(text);
  return text.starts_with('+') ? text.substr(1) : text;
}

wire::report invalid(std::string_view name, std::string_view text, std::string hint = {}) {
  return {"22023",
          fmt::format(R"(invalid value for parameter "{}": "{}")", name, text),
          {},
          std::move(hint)};
}

wire::report negative(std::string_view name, const std::string& value, std::int64_t most) {
  return {"22023", fmt::format(R"({} is outside the valid range for parameter "{}" (0 .. {}))",
                               value, name, most)};
}

parsed parse_milliseconds(std::string_view name, std::string_view text) {
  static const std::map<std::string_view, double> unit_ms{
      {"", 1}, {"us", 1e-3}, {"ms", 1}, {"s", 1e3}, {"min", 60e3}, {"h", 3600e3}, {"d", 86400e3}};
  const std::string_view digits = unsigned_part(text);
  double amount = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), amount);
  if (error != std::errc{} || !std::isfinite(amount)) return invalid(name, text);
  const auto unit = unit_ms.find(trimmed({end, digits.end()}));
  if (unit == unit_ms.end()) {
    return invalid(name, text,
                   R"(Valid units for this parameter are "us", "ms", "s", "min", "h", and "d".)");
  }
  const double total = std::rint(amount * unit->second);
  if (total > INT32_MAX || total < INT32_MIN) return invalid(name, text, too_large);
  if (total < 0) return negative(name, fmt::format("{:.0f} ms", total), INT32_MAX);
  return static_cast<std::uint64_t>(total);
}

parsed parse_tsid(std::string_view name, std::string_view text) {
  const std::string_view digits = unsigned_part(text);
  std::int64_t id = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), id);
  if (error == std::errc::result_out_of_range) return invalid(name, text, too_large);
  if (error != std::errc{} || end != digits.end()) return invalid(name, text);
  if (id < 0) return negative(name, std::to_string(id), INT64_MAX);
  return static_cast<std::uint64_t>(id);
}

}  // namespace

parsed parse_freshness_setting(std::string_view name, std::string_view text) {
  return name == max_staleness_setting ? parse_milliseconds(name, text) : parse_tsid(name, text);
}

std::optional<wire::report> check_freshness_setting(std::string_view name, std::string_view text) {
  if (!is_freshness_setting(name)) return std::nullopt;
  const parsed value = parse_freshness_setting(name, text);
  const auto* error = std::get_if<wire::report>(&value);
  return error != nullptr ? std::optional{*error} : std::nullopt;
}

std::optional<wire::report> warning_about(std::string_view name, std::string_view text) {
  std::optional<wire::report> warning = check_freshness_setting(name, text);
  if (!warning || text.empty()) return std::nullopt;
  warning->severity = "WARNING";
  warning->detail = name == max_staleness_setting ? "It counts as 0."
                                                  : "Reads run on the primary until it is changed.";
  return warning;
}

}  // namespace hihooi::actors
