#include "engines/firebird/twin/term.hpp"

#include <fmt/format.h>

#include <charconv>

#include "config/letter_case.hpp"
#include "engines/portable/kept_form.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/wire/calendar.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;
using routing::unchecked;

constexpr std::size_t most_digits = 18;

bool is_moment(std::optional<kind> what) {
  return what == kind::date || what == kind::timestamp || what == kind::instant;
}

bool has_seconds(kind what) {
  return what == kind::time || what == kind::timestamp || what == kind::instant;
}

bool is_real(std::optional<kind> what) {
  return what == kind::real32 || what == kind::real64;
}

bool is_number(std::optional<kind> what) {
  return what == kind::integer || what == kind::decimal || is_real(what);
}

std::string spelling_of(kind what, std::string text) {
  if (what == kind::boolean) {
    text = config::lower_case(text);
    if (text == "true" || text == "false") text.resize(1);
  }
  if (what == kind::uuid && text.size() == 32) {
    for (const std::size_t place : {20, 16, 12, 8}) text.insert(place, 1, '-');
  }
  std::optional<std::string> spelling = portable::read_as(what, text);
  const bool is_hex =
      text.starts_with("\\x") && text.find_first_not_of("0123456789abcdef", 2) == text.npos;
  if (!spelling || (what == kind::bytes && !is_hex) ||
      (is_number(what) && spelling->find_first_of("NI") != std::string::npos)) {
    refuse_to_run("a constant in a form that is not translated");
  }
  return std::move(*spelling);
}

template <class Real>
double number_in(std::string_view spelling) {
  Real number = 0;
  std::from_chars(spelling.begin(), spelling.end(), number);
  return number;
}

}  // namespace

void refuse_to_run(std::string_view what, unchecked reason) {
  throw twin::cannot_run(fmt::format("it has {}", what), reason);
}

term computed(std::string sql, kind what) {
  return {std::move(sql), what};
}

term column_term(std::string sql, const portable::column& own, const portable::column& kept) {
  term item = computed(std::move(sql), own.type.what);
  item.is_spelled = kept.type.what != own.type.what;
  if (item.is(kind::integer)) item.bits = own.type.size;
  item.is_long = kept.type.size == 0 && (kept.type.what == kind::text || item.is(kind::bytes));
  if (item.is(kind::text)) {
    item.is_padded = own.declared.starts_with("character(");
    // A domain of a padded type does not count as one.
    item.is_opaque = own.loose_collation != (item.is_padded ? portable::padded_collation : "");
  }
  item.is_opaque = item.is_opaque || item.is(kind::json) || item.is(kind::bytes) ||
                   (item.is(kind::decimal) && item.is_spelled);
  return item;
}

bool is_ordered_alike(const term& item) {
  return item.what && !item.is_opaque && !item.is(kind::text);
}

twin::cell cell_of(const term& of, buffer::value found) {
  if (is_null(found)) return std::nullopt;
  if (of.is(kind::boolean)) return found.bytes == "1" ? "t" : "f";
  if (of.is(kind::bytes)) return "\\x" + wire::to_hex(found.bytes);
  if (is_moment(of.what) || of.is(kind::time)) shorten_fraction(found.bytes);
  if (of.is(kind::instant)) found.bytes += "+00";
  return std::move(found.bytes);
}

// Constants ---------------------------------------------------------------------------------------

// No name has a NUL in it.
std::string term_writer::parameter(std::string value, std::string_view type) {
  parameters_.push_back({buffer::value_kind::text, std::move(value)});
  return fmt::format("CAST({0}{1}{0} AS {2})", '\0', parameters_.size() - 1, type);
}

std::string term_writer::text_parameter(const std::string& text) {
  for (const std::size_t size : {64, 512, 2'000}) {
    if (text.size() > size) continue;
    return parameter(text, fmt::format("VARCHAR({}) CHARACTER SET UTF8", size));
  }
  return parameter(text, "BLOB SUB_TYPE TEXT CHARACTER SET UTF8");
}

piece term_writer::finish(std::string_view sql) const {
  piece done;
  for (std::size_t hole = sql.find('\0'); hole != sql.npos; hole = sql.find('\0')) {
    std::size_t index = 0;
    const char* end = std::from_chars(sql.begin() + hole + 1, sql.end(), index).ptr;
    done.sql.append(sql.substr(0, hole)).push_back('?');
    done.parameters.push_back(parameters_.at(index));
    sql = {end + 1, sql.end()};
  }
  done.sql += sql;
  return done;
}

std::string term_writer::sql_of(const term& item) {
  if (!item.is_constant()) return item.sql;
  if (!item.value) return "NULL";
  const kind what = item.what.value_or(kind::text);
  const std::string spelling = spelling_of(what, *item.value);
  switch (item.is_spelled ? kind::text : what) {
    case kind::boolean: return spelling == "t" ? "TRUE" : "FALSE";
    case kind::integer: return parameter(spelling, "BIGINT");
    case kind::decimal: {
      const portable::decimal_digits digits = portable::digits_of(spelling).value();
      if (digits.whole + digits.fraction > most_digits) refuse_to_run("a number of many digits");
      return parameter(spelling, fmt::format("NUMERIC(18, {})", digits.fraction));
    }
    case kind::real32:
      return parameter(fmt::format("{}", number_in<float>(spelling)), "DOUBLE PRECISION");
    case kind::real64: return parameter(spelling, "DOUBLE PRECISION");
    case kind::bytes: return parameter(wire::from_hex(spelling.substr(2)), "BLOB SUB_TYPE BINARY");
    case kind::date: return parameter(spelling, "DATE");
    case kind::time:
    case kind::timestamp:
    case kind::instant:
      if (!spelling.ends_with("00")) refuse_to_run("a time of many digits", unchecked::rounding);
      return parameter(spelling, what == kind::time ? "TIME" : "TIMESTAMP");
    default: return text_parameter(spelling);
  }
}

// We know no zone's rules but UTC's. The transaction's time is already in the client's.
std::string term_writer::moment_as(const term& item, kind what) const {
  const std::string& text = *item.value;
  const wire::zoned_text parts = wire::split_zone(text);
  const bool has_zone = parts.local.size() < text.size();
  std::string local{parts.local};
  if (what == kind::instant) {
    if (has_zone && item.what.value_or(what) == what) return text;
    if (!is_in_utc()) refuse_to_run("a time in another zone than UTC");
    return spelling_of(kind::timestamp, local) + "+00";
  }
  if (item.is(kind::instant) && text != statement_.time) {
    if (!is_in_utc()) refuse_to_run("a time in another zone than UTC");
    local = spelling_of(kind::instant, text);
  }
  local = spelling_of(kind::timestamp, local);
  return what == kind::date ? local.substr(0, local.find(' ')) : local;
}

void term_writer::mind_range(const term& item, std::uint32_t bits) {
  if (!item.is(kind::integer) || bits >= 64) return;
  const std::int64_t bound = std::int64_t{1} << (bits - 1);
  const std::int64_t number = item.value ? std::stoll(spelling_of(kind::integer, *item.value)) : 0;
  if (number < -bound || number >= bound) note_may_overflow();
}

term term_writer::constant_as(term item, kind what) {
  // The primary gives a parameter one type for all its places.
  if (item.parameter != 0 &&
      parameter_kinds_.try_emplace(item.parameter, what).first->second != what) {
    refuse_to_run("a parameter in places of two types");
  }
  const std::optional<kind> from = item.what;
  term made{
      .what = what, .value = item.value, .is_spelled = has_seconds(what) || what == kind::uuid};
  made.is_padded = item.is_padded && what == kind::text;
  made.is_opaque = what == kind::json || what == kind::bytes;
  if (!item.value) return made;
  if (is_moment(what) && (!from || is_moment(from))) {
    made.value = moment_as(item, what);
  } else if (from == kind::real64 && what == kind::decimal) {
    made.value = fmt::format("{:.15g}", number_in<double>(spelling_of(*from, *item.value)));
  } else if (from == kind::real32 && what == kind::real64) {
    made.value = fmt::format("{}", number_in<float>(spelling_of(*from, *item.value)));
  } else if (from && from != what) {
    const bool is_wider =
        (from == kind::integer && what == kind::decimal) || (is_number(from) && is_real(what));
    const bool is_printed = what == kind::text &&
                            (from == kind::integer || from == kind::decimal || from == kind::uuid);
    if (!is_wider && !is_printed) refuse_to_run("a conversion that is not translated");
    made.value = spelling_of(*from, *item.value);
  }
  return made;
}

// Conversions -------------------------------------------------------------------------------------

term term_writer::as_text(term item) {
  if (item.is_constant()) {
    term text = constant_as(std::move(item), kind::text);
    if (std::exchange(text.is_padded, false) && text.value) {
      text.value->erase(text.value->find_last_not_of(' ') + 1);
    }
    return text;
  }
  if (item.is(kind::integer)) {
    return computed(fmt::format("CAST({} AS VARCHAR(20) CHARACTER SET UTF8)", item.sql),
                    kind::text);
  }
  if (!item.is(kind::text) || item.is_opaque) refuse_to_run("a conversion to text");
  if (std::exchange(item.is_padded, false)) {
    item.sql = fmt::format("TRIM(TRAILING FROM {})", item.sql);
  }
  return item;
}

term term_writer::cast(term item, const twin::known_type& type) {
  if (type.what == kind::text && item.what) {
    if (type.is_padded && !item.is_padded) refuse_to_run("a conversion that is not translated");
    return type.is_padded ? item : as_text(std::move(item));
  }
  const std::uint32_t bits = type.name == "int2" ? 16 : type.name == "int4" ? 32 : 64;
  if (item.is_constant()) {
    term made = constant_as(std::move(item), type.what);
    made.is_padded = type.is_padded;
    mind_range(made, bits);
    return made;
  }
  if (item.is(kind::integer) && bits < 64) note_may_overflow();
  if (item.is(kind::integer) && type.what == kind::decimal) item.what = kind::decimal;
  if (!item.is(type.what) || item.is_opaque) refuse_to_run("a conversion that is not translated");
  return item;
}

void term_writer::unify(term& one, term& other) {
  if (!one.what && !other.what) one = constant_as(std::move(one), kind::text);
  // The model is the one whose type the other takes.
  const bool is_model = one.what && (!other.what || other.is_constant() || !one.is_constant());
  const term& model = is_model ? one : other;
  term& follower = is_model ? other : one;
  if (model.is_opaque || follower.is_opaque) refuse_to_run("a type that Firebird cannot work on");
  if (model.is_exact_number() && follower.is_exact_number()) return;
  if (model.is(kind::real64) && follower.is(kind::integer)) return;
  const bool is_widened =
      (model.is(kind::real64) && is_number(follower.what)) ||
      (is_moment(follower.what) && is_moment(model.what) && !model.is(kind::date));
  if (follower.is_constant() && (!follower.what || follower.what == model.what || is_widened)) {
    const bool is_padded = follower.what ? follower.is_padded : model.is_padded;
    follower = constant_as(std::move(follower), *model.what);
    follower.is_spelled = model.is_spelled;
    follower.is_padded = is_padded;
    mind_range(follower, model.bits);
  }
  if (follower.what != model.what || follower.is_spelled != model.is_spelled ||
      follower.is_padded != model.is_padded) {
    refuse_to_run("an operation on two types");
  }
}

std::string term_writer::assigned(term item, const portable::column& own, const term& column) {
  if (item.is_constant() && !item.value) return "NULL";
  if (column.is(kind::text) && !column.is_opaque) {
    const std::string text = sql_of(as_text(std::move(item)));
    return column.is_padded ? fmt::format("RPAD({}, {})", text, own.type.size) : text;
  }
  // Both engines round a half away from zero.
  if (column.is_exact_number() && item.is_exact_number()) return sql_of(item);
  const bool changes_value =
      column.is(kind::text) || (column.is(kind::json) && own.declared != "json") ||
      (column.is(kind::decimal) && column.is_spelled && own.declared != "numeric");
  if (changes_value) refuse_to_run("a value that its column's type would change");
  const bool is_coarse = has_seconds(*column.what) && own.type.scale < 6;
  if (item.is_constant()) {
    item = constant_as(std::move(item), *column.what);
    item.is_spelled = column.is_spelled;
    if (is_coarse) {
      try {
        portable::check_fits(own, spelling_of(*column.what, *item.value));
      } catch (const portable::not_held&) {
        refuse_to_run("a time of many digits", unchecked::rounding);
      }
    }
  } else if (item.what != column.what || item.is_spelled != column.is_spelled || is_coarse) {
    refuse_to_run("a conversion that is not translated");
  }
  return sql_of(item);
}

}  // namespace hihooi::engines::firebird
