#include "engines/sqlite/portable/rows.hpp"

#include <array>
#include <charconv>
#include <cmath>

#include "engines/portable/spelling.hpp"
#include "engines/wire/server_values.hpp"

namespace hihooi::engines::sqlite {
namespace {

using buffer::value_kind;
using portable::kind;

class statement_cursor final : public portable::row_cursor {
 public:
  statement_cursor(statement query, const portable::table& of, speller spell)
      : query_(std::move(query)), columns_(of.columns), spell_(spell) {}

  bool next(portable::row& into) override {
    has_ended_ = has_ended_ || !query_.step();
    if (has_ended_) return false;
    query_.read(into);
    for (std::size_t i = 0; i < into.size(); ++i) {
      if (into[i].kind != value_kind::null) into[i] = text_value(spell_(columns_[i], into[i]));
    }
    return true;
  }

 private:
  statement query_;
  std::vector<portable::column> columns_;
  speller spell_;
  bool has_ended_ = false;
};

/// The fewest digits that read back as the same real, with no exponent.
std::string as_decimal(double number) {
  if (std::isinf(number)) return portable::spell(number);
  std::array<char, 400> digits{};
  return {digits.data(),
          std::to_chars(digits.begin(), digits.end(), number, std::chars_format::fixed).ptr};
}

const char* in_words(value_kind stored) {
  if (stored == value_kind::integer) return "an integer, which is not of its declared type";
  if (stored == value_kind::real) return "a real, which is not of its declared type";
  return stored == value_kind::blob ? "a blob, which is not of its declared type"
                                    : "text, which is not of its declared type";
}

}  // namespace

std::string portable_spelling(const portable::column& of, const buffer::value& stored) {
  const kind what = of.type.what;
  const bool is_whole = stored.kind == value_kind::integer;
  // Capture shows a whole number as it is on disk, without the REAL affinity that a read applies.
  if (what == kind::real64 && (is_whole || stored.kind == value_kind::real)) {
    return portable::spell(wire::read_real(stored.bytes));
  }
  if (what == kind::decimal && stored.kind == value_kind::real) {
    return as_decimal(wire::read_real(stored.bytes));
  }
  const value_kind expected = what == kind::text    ? value_kind::text
                              : what == kind::bytes ? value_kind::blob
                                                    : value_kind::integer;
  if (stored.kind != expected) throw portable::refusal(of, in_words(stored.kind));
  return portable::spelled(of, stored.bytes);
}

buffer::value stored_value(const portable::column& of, const buffer::value& item) {
  if (item.kind != value_kind::text) return item;
  switch (of.type.what) {
    case kind::boolean: return integer_value(item.bytes == "t" ? 1 : 0);
    case kind::integer: return {value_kind::integer, item.bytes};
    case kind::bytes: return {value_kind::blob, item.bytes};
    case kind::real32:
    case kind::real64: break;
    default: return item;
  }
  if (item.bytes == "NaN") throw portable::refusal(of, "a NaN, which SQLite would make NULL");
  if (item.bytes == "-0") throw portable::refusal(of, "a negative zero, whose sign SQLite drops");
  if (of.type.what == kind::real64) return {value_kind::real, item.bytes};
  float narrow = 0;
  std::from_chars(item.bytes.data(), item.bytes.data() + item.bytes.size(), narrow);
  return {value_kind::real, wire::spell_real(narrow)};
}

std::string restored_spelling(const portable::column& of, const buffer::value& stored) {
  if (stored.kind != value_kind::real) return portable::spelled(of, stored.bytes);
  const double number = wire::read_real(stored.bytes);
  const auto narrow = static_cast<float>(number);
  return of.type.what == kind::real32 && narrow == number ? portable::spell(narrow)
                                                          : portable::spell(number);
}

std::unique_ptr<portable::row_cursor> open_cursor(statement query, const portable::table& of,
                                                  speller spell) {
  return std::make_unique<statement_cursor>(std::move(query), of, spell);
}

}  // namespace hihooi::engines::sqlite
