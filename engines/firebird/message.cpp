#include "engines/firebird/message.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <cstring>
#include <limits>

#include "engines/firebird/connection.hpp"
#include "engines/wire/calendar.hpp"
#include "engines/wire/server_values.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using buffer::value;
using buffer::value_kind;
using wire::sql_type;

constexpr int octets_charset = 1;
constexpr int utf8_charset = 4;
constexpr std::size_t segment_bytes = 32'000;

/// Firebird counts days from 17 November 1858, and time in ten-thousandths of a second.
constexpr std::int64_t day_of_2000 = 51'544;
constexpr std::int64_t tick_us = 100;

int type_of(const XSQLVAR& field) {
  return field.sqltype & ~1;
}

int charset_of(const XSQLVAR& field) {
  return field.sqlsubtype & 0xFF;
}

sql_type wire_type_of(const XSQLVAR& field) {
  const auto exact = [&](sql_type whole) {
    return field.sqlscale != 0 || field.sqlsubtype != 0 ? sql_type::numeric : whole;
  };
  const auto string = [&](sql_type text) {
    return charset_of(field) == octets_charset ? sql_type::blob : text;
  };
  switch (type_of(field)) {
    case SQL_SHORT: return exact(sql_type::int2);
    case SQL_LONG: return exact(sql_type::int4);
    case SQL_INT64: return exact(sql_type::integer);
    case SQL_FLOAT: return sql_type::float4;
    case SQL_DOUBLE: return sql_type::real;
    case SQL_BOOLEAN: return sql_type::boolean;
    case SQL_TYPE_DATE: return sql_type::date;
    case SQL_TYPE_TIME: return sql_type::time;
    case SQL_TIMESTAMP: return sql_type::timestamp;
    case SQL_TEXT: return string(sql_type::character);
    case SQL_VARYING: return string(sql_type::varchar);
    // A text blob has its character set in place of a scale.
    case SQL_BLOB:
      return field.sqlsubtype == isc_blob_text && field.sqlscale != octets_charset ? sql_type::text
                                                                                   : sql_type::blob;
    default: return sql_type::unknown;
  }
}

template <class Plain>
Plain load(const std::string& bytes) {
  Plain plain{};
  std::memcpy(&plain, bytes.data(), sizeof plain);
  return plain;
}

template <class Plain>
std::string store(const Plain& plain) {
  return {reinterpret_cast<const char*>(&plain), sizeof plain};
}

value scaled(std::int64_t number, int scale) {
  if (scale >= 0) return integer_value(number);
  const auto places = static_cast<std::size_t>(-scale);
  std::string digits = std::to_string(number).substr(number < 0 ? 1 : 0);
  if (digits.size() <= places) digits.insert(0, places + 1 - digits.size(), '0');
  digits.insert(digits.size() - places, ".");
  return {value_kind::real, number < 0 ? '-' + digits : digits};
}

template <class Real>
value real_value(Real number) {
  if (std::isnan(number)) return {value_kind::real, "NaN"};
  return {value_kind::real,
          std::isinf(number) ? wire::spell_real(number) : fmt::format("{}", number)};
}

std::string spell_time(ISC_TIME ticks) {
  std::string text = wire::spell_time(ticks * tick_us);
  shorten_fraction(text);
  return text;
}

/// Firebird pads a CHAR(n) in UTF-8 to 4n bytes.
std::string_view first_characters(std::string_view text, std::size_t count) {
  for (std::size_t end = 0; end < text.size(); ++end) {
    if ((text[end] & 0xC0) != 0x80 && count-- == 0) return text.substr(0, end);
  }
  return text;
}

/// Closes the blob whatever happens.
class blob {
 public:
  explicit blob(transaction& within) : within_(within), database_(within.database()) {}
  ~blob() {
    ISC_STATUS_ARRAY ignored;
    if (handle_ != 0) isc_close_blob(ignored, &handle_);
  }
  blob(const blob&) = delete;
  blob& operator=(const blob&) = delete;

  /// Unless it is read `as_stored`, Firebird converts what it knows to be text to UTF-8.
  std::string read(ISC_QUAD id, bool as_stored) {
    static constexpr std::array<ISC_UCHAR, 7> untyped{
        isc_bpb_version1, isc_bpb_source_type, 1, 0, isc_bpb_target_type, 1, 0};
    database_.call([&](ISC_STATUS* status) {
      isc_open_blob2(status, database_.handle(), within_.handle(), &handle_, &id,
                     as_stored ? untyped.size() : 0, untyped.data());
    });
    std::string bytes;
    for (bool has_more = true; has_more;) {
      const std::size_t before = bytes.size();
      unsigned short size = 0;
      bytes.resize(before + segment_bytes);
      database_.call([&](ISC_STATUS* status) {
        has_more = isc_get_segment(status, &handle_, &size, segment_bytes, &bytes[before]) !=
                   isc_segstr_eof;
        if (!has_more || status[1] == isc_segment) status[1] = 0;
      });
      bytes.resize(before + size);
    }
    bytes.shrink_to_fit();
    return bytes;
  }

  ISC_QUAD write(std::string_view bytes) {
    ISC_QUAD id{};
    database_.call([&](ISC_STATUS* status) {
      isc_create_blob2(status, database_.handle(), within_.handle(), &handle_, &id, 0, nullptr);
    });
    for (std::size_t at = 0; at < bytes.size(); at += segment_bytes) {
      const std::string_view segment = bytes.substr(at, segment_bytes);
      database_.call([&](ISC_STATUS* status) {
        isc_put_segment(status, &handle_, static_cast<unsigned short>(segment.size()),
                        segment.data());
      });
    }
    database_.call([&](ISC_STATUS* status) { isc_close_blob(status, &handle_); });
    return id;
  }

 private:
  transaction& within_;
  connection& database_;
  isc_blob_handle handle_ = 0;
};

value read_field(transaction& within, const XSQLVAR& field, const std::string& data) {
  const auto string = [&](std::string_view bytes) {
    return value{wire_type_of(field) == sql_type::blob ? value_kind::blob : value_kind::text,
                 std::string{bytes}};
  };
  switch (type_of(field)) {
    case SQL_SHORT: return scaled(load<std::int16_t>(data), field.sqlscale);
    case SQL_LONG: return scaled(load<std::int32_t>(data), field.sqlscale);
    case SQL_INT64: return scaled(load<std::int64_t>(data), field.sqlscale);
    case SQL_FLOAT: return real_value(load<float>(data));
    case SQL_DOUBLE: return real_value(load<double>(data));
    case SQL_BOOLEAN: return integer_value(data.front() != 0);
    case SQL_TYPE_DATE: return text_value(wire::spell_date(load<ISC_DATE>(data) - day_of_2000));
    case SQL_TYPE_TIME: return text_value(spell_time(load<ISC_TIME>(data)));
    case SQL_TIMESTAMP: {
      const auto moment = load<ISC_TIMESTAMP>(data);
      return text_value(wire::spell_date(moment.timestamp_date - day_of_2000) + ' ' +
                        spell_time(moment.timestamp_time));
    }
    case SQL_TEXT:
      return string(charset_of(field) == utf8_charset ? first_characters(data, data.size() / 4)
                                                      : data);
    case SQL_VARYING: return string(std::string_view{data}.substr(2, load<std::uint16_t>(data)));
    case SQL_BLOB:
      return string(blob{within}.read(load<ISC_QUAD>(data), wire_type_of(field) == sql_type::blob));
    default:
      throw wire::sql_error("0A000", "a Firebird array cannot be read whole",
                            "Select its elements, as in name[1].");
  }
}

bool truth_of(const std::string& text) {
  const std::string word = wire::lower_case(text);
  if (word == "1" || word == "t" || word == "true") return true;
  if (word == "0" || word == "f" || word == "false") return false;
  throw wire::sql_error("22P02", fmt::format("invalid input syntax for a boolean: \"{}\"", text));
}

/// Firebird refuses a T before the time, and more than four digits of a fraction.
std::string moment_of(std::string text) {
  if (text.size() > 10 && text[10] == 'T') text[10] = ' ';
  const std::size_t point = text.find('.', text.find(':'));
  if (point != std::string::npos &&
      text.find_first_not_of("0123456789", point + 1) == std::string::npos) {
    text.resize(std::min(text.size(), point + 5));
  }
  return text;
}

/// Changes the field's type to the one in which it gives the value.
std::string write_field(transaction& within, XSQLVAR& field, const value& item) {
  const int described = type_of(field);
  switch (described) {
    case SQL_BLOB: return store(blob{within}.write(item.bytes));
    case SQL_BOOLEAN: return store(truth_of(item.bytes));
    case SQL_FLOAT:
    case SQL_DOUBLE: {
      const double number = wire::read_real(item.bytes);
      // Firebird refuses the largest FLOAT if it comes as a double.
      if (described == SQL_FLOAT && std::abs(number) == std::numeric_limits<float>::max()) {
        return store(static_cast<float>(number));
      }
      field.sqltype = SQL_DOUBLE;
      return store(number);
    }
    case SQL_NULL: return {};
    default: break;
  }
  if (item.bytes.size() > INT16_MAX) {
    throw wire::sql_error("22001", "a parameter is too long for anything but a BLOB");
  }
  if (described != SQL_TEXT && described != SQL_VARYING) field.sqlsubtype = 0;
  field.sqltype = SQL_TEXT;
  field.sqlscale = 0;
  return described == SQL_TIMESTAMP || described == SQL_TYPE_TIME ? moment_of(item.bytes)
                                                                  : item.bytes;
}

}  // namespace

void message::reserve(short fields) {
  area_.assign(XSQLDA_LENGTH(fields) / sizeof(std::uint64_t) + 1, 0);
  area()->version = SQLDA_VERSION1;
  area()->sqln = fields;
}

bool message::settle() {
  const short count = area()->sqld;
  if (count > area()->sqln) {
    reserve(count);
    return false;
  }
  described_.assign(&field(0), &field(0) + count);
  data_.resize(described_.size());
  nulls_.resize(described_.size());
  return true;
}

std::vector<wire::result_column> message::describe() const {
  std::vector<wire::result_column> columns;
  columns.reserve(described_.size());
  for (const XSQLVAR& item : described_) {
    columns.push_back(
        {{item.aliasname, static_cast<std::size_t>(item.aliasname_length)}, wire_type_of(item)});
  }
  return columns;
}

void message::make_room() {
  for (std::size_t i = 0; i < described_.size(); ++i) {
    XSQLVAR& target = field(i);
    data_[i].resize(static_cast<std::uint16_t>(target.sqllen) +
                    (type_of(target) == SQL_VARYING ? 2 : 0));
    target.sqltype |= 1;
    target.sqldata = data_[i].data();
    target.sqlind = &nulls_[i];
  }
}

void message::read(transaction& within, row& values) const {
  values.resize(described_.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = nulls_[i] != 0 ? value{} : read_field(within, described_[i], data_[i]);
  }
}

void message::write(transaction& within, std::span<const value> values) {
  if (values.size() != described_.size()) {
    throw wire::sql_error("42601", "the statement has a parameter with no value",
                          "Write parameters as $1, $2 and so on.");
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    XSQLVAR& target = field(i) = described_[i];
    nulls_[i] = is_null(values[i]) ? -1 : 0;
    if (is_null(values[i])) {
      data_[i].assign(static_cast<std::uint16_t>(target.sqllen) + 2, '\0');
    } else {
      data_[i] = write_field(within, target, values[i]);
      target.sqllen = static_cast<short>(data_[i].size());
    }
    target.sqltype |= 1;
    target.sqldata = data_[i].data();
    target.sqlind = &nulls_[i];
  }
}

}  // namespace hihooi::engines::firebird
