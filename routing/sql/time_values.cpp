#include "routing/sql/time_values.hpp"

#include "config/moment.hpp"
#include "routing/sql/key_spelling.hpp"

namespace hihooi::routing {
namespace {

constexpr std::int64_t largest_day_count = 10'000'000;

/// A date counts days, and the others microseconds.
std::optional<std::int64_t> binary_time(std::string_view bytes, time_type type) {
  if (bytes.size() != (type == time_type::date ? 4U : 8U)) return std::nullopt;
  std::int64_t time = std::stoll(sql::spell_key(bytes, true, key_form::integer).value());
  if (type == time_type::date) {
    if (std::abs(time) > largest_day_count) return std::nullopt;
    time *= config::day_us;
  }
  return config::is_ordinary_time(time) ? std::optional{time} : std::nullopt;
}

/// The types without a zone ignore one. A date drops its time of day, unless another element of
/// its list makes a timestamp of it.
std::optional<std::int64_t> written_time(std::string_view text, time_type type) {
  const std::optional<config::moment> time = config::parse_moment(text);
  if (!time) return std::nullopt;
  if (type == time_type::timestamptz) {
    return time->offset_us ? std::optional{time->utc_us()} : std::nullopt;
  }
  if (type == time_type::date && time->local_us % config::day_us != 0) return std::nullopt;
  return time->local_us;
}

}  // namespace

time_type time_type_numbered(std::uint32_t oid) {
  switch (oid) {
    case 1082: return time_type::date;
    case 1114: return time_type::timestamp;
    case 1184: return time_type::timestamptz;
    default: return time_type::none;
  }
}

time_type time_type_named(std::string_view name) {
  if (name == "date") return time_type::date;
  if (name == "timestamp") return time_type::timestamp;
  return name == "timestamptz" ? time_type::timestamptz : time_type::none;
}

std::optional<std::int64_t> compared_time(time_type column, time_type cast,
                                          const parameter& given) {
  const time_type inferred = cast == time_type::none ? column : cast;
  const time_type type =
      sql::has_stated_type(given) ? time_type_numbered(given.type_oid) : inferred;
  // In a list, a value without a stated type may get that of another element.
  if (given.binary && !sql::has_stated_type(given) && cast == time_type::none) return std::nullopt;
  if (!given.value || type == time_type::none || (cast != time_type::none && cast != type) ||
      (type == time_type::timestamptz) != (column == time_type::timestamptz)) {
    return std::nullopt;
  }
  return given.binary ? binary_time(*given.value, type) : written_time(*given.value, type);
}

}  // namespace hihooi::routing
