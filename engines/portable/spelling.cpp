#include "engines/portable/spelling.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/letter_case.hpp"
#include "engines/wire/calendar.hpp"
#include "engines/wire/query_connection.hpp"
#include "engines/wire/text.hpp"

namespace hihooi::engines::portable {
namespace {

constexpr std::size_t fraction_digits = 6;

template <class Real>
std::optional<std::string> read_real(std::string_view text) {
  const std::optional<Real> number = wire::parse_number<Real>(text);
  return number ? std::optional{spell(*number)} : std::nullopt;
}

bool is_digits(std::string_view text) {
  return text.find_first_not_of("0123456789") == std::string_view::npos;
}

std::optional<std::string> read_decimal(std::string_view text) {
  if (text == "NaN" || text == "Infinity" || text == "-Infinity") return std::string{text};
  const std::optional<decimal_digits> digits = digits_of(text);
  if (!digits) return std::nullopt;
  const std::size_t point = std::min(text.find('.'), text.size());
  const bool is_zero = text.find_first_of("123456789") == std::string_view::npos;
  return fmt::format("{}{}{}", text.starts_with('-') && !is_zero ? "-" : "",
                     digits->whole == 0 ? "0" : text.substr(point - digits->whole, digits->whole),
                     digits->fraction == 0 ? "" : text.substr(point));
}

std::string with_fraction(std::string time) {
  return time.find('.') == std::string::npos ? std::move(time) + ".000000" : time;
}

std::optional<std::string> read_timestamp(wire::zoned_text text) {
  const std::optional<std::int64_t> local_us = wire::read_timestamp(text.local);
  if (!local_us) return std::nullopt;
  try {
    return with_fraction(wire::spell_timestamp(*local_us - text.offset_us));
  } catch (const wire::sql_error&) {
    return std::nullopt;
  }
}

std::optional<std::string> read_uuid(std::string_view text) {
  const bool is_uuid = std::ranges::equal(
      config::lower_case(text), std::string_view{"xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"},
      [](char found, char wanted) {
        if (wanted == '-') return found == '-';
        return (found >= '0' && found <= '9') || (found >= 'a' && found <= 'f');
      });
  return is_uuid ? std::optional{config::lower_case(text)} : std::nullopt;
}

std::string_view misfit_of(kind what) {
  switch (what) {
    case kind::boolean: return "a value that is neither true nor false";
    case kind::integer: return "a value that is no integer of 64 bits";
    case kind::decimal:
    case kind::real32:
    case kind::real64: return "a value that is no number of its type";
    case kind::time: return "a time outside the day";
    case kind::date:
    case kind::timestamp:
    case kind::instant: return "a date that is not one of the years 1 to 9999";
    case kind::uuid: return "a value that is no UUID";
    default: return "text that is not valid UTF-8";
  }
}

bool fits(const type& limits, std::string_view spelling) {
  switch (limits.what) {
    case kind::integer: {
      const std::optional<std::int64_t> number = wire::parse_number<std::int64_t>(spelling);
      if (!number || limits.size == 0 || limits.size >= 64) return number.has_value();
      const std::int64_t bound = std::int64_t{1} << (limits.size - 1);
      return *number >= -bound && *number < bound;
    }
    case kind::decimal: {
      if (limits.size == 0 || spelling == "NaN") return true;
      const std::optional<decimal_digits> digits = digits_of(spelling);
      return digits && digits->fraction == limits.scale &&
             digits->whole + limits.scale <= limits.size;
    }
    case kind::text:
      return limits.size == 0 || spelling.size() <= limits.size ||
             count_characters(spelling) <= limits.size;
    case kind::bytes: return limits.size == 0 || spelling.size() <= limits.size;
    case kind::time:
    case kind::timestamp:
    case kind::instant:
      return limits.scale >= fraction_digits ||
             spelling.ends_with(std::string(fraction_digits - limits.scale, '0'));
    default: return true;
  }
}

}  // namespace

not_held refusal(const column& of, std::string_view what) {
  return not_held(fmt::format("column {} has {}", of.name, what));
}

std::optional<decimal_digits> digits_of(std::string_view decimal) {
  if (decimal.starts_with('-')) decimal.remove_prefix(1);
  const std::string_view whole = decimal.substr(0, decimal.find('.'));
  const std::string_view fraction = decimal.substr(std::min(whole.size() + 1, decimal.size()));
  if (!is_digits(whole) || !is_digits(fraction) || whole.size() + fraction.size() == 0) {
    return std::nullopt;
  }
  return decimal_digits{whole.size() - std::min(whole.find_first_not_of('0'), whole.size()),
                        fraction.size()};
}

std::optional<std::string> read_as(kind what, std::string_view printed) {
  switch (what) {
    case kind::boolean:
      if (printed == "t" || printed == "1") return "t";
      if (printed == "f" || printed == "0") return "f";
      break;
    case kind::integer:
      if (const auto number = wire::parse_number<std::int64_t>(printed)) {
        return std::to_string(*number);
      }
      break;
    case kind::decimal: return read_decimal(printed);
    case kind::real32: return read_real<float>(printed);
    case kind::real64: return read_real<double>(printed);
    case kind::text:
    case kind::json:
      if (count_characters(printed)) return std::string{printed};
      break;
    case kind::bytes: return std::string{printed};
    case kind::date:
      if (wire::read_date(printed)) return std::string{printed};
      break;
    case kind::time:
      if (const auto time_us = wire::read_time(printed)) {
        return with_fraction(wire::spell_time(*time_us));
      }
      break;
    case kind::timestamp: return read_timestamp({printed});
    case kind::instant: return read_timestamp(wire::split_zone(printed));
    case kind::uuid: return read_uuid(printed);
  }
  return std::nullopt;
}

std::string spelled(const column& of, std::string_view printed) {
  std::optional<std::string> spelling = read_as(of.type.what, printed);
  if (!spelling) throw refusal(of, misfit_of(of.type.what));
  return std::move(*spelling);
}

void check_fits(const column& of, std::string_view spelling) {
  if (!fits(of.type, spelling)) throw refusal(of, "a value that its declared size does not hold");
}

}  // namespace hihooi::engines::portable
