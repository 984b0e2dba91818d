#include "engines/portable/kept_form.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/portable/spelling.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::portable {
namespace {

constexpr std::size_t max_character_bytes = 4;
constexpr std::size_t short_string_limit = 255;
/// More than a number or a time takes in a key, and than any column adds to a string's own bytes.
constexpr std::size_t plain_bytes = 32;

type kept_type(const type& own, const type_limits& limits) {
  const auto text_like = [](std::string_view longest) {
    return type{kind::text, static_cast<std::uint32_t>(longest.size())};
  };
  const bool is_too_fine = own.scale > limits.time_scale;
  switch (own.what) {
    case kind::decimal:
      if (own.size == 0) return {kind::text};
      if (own.size <= limits.decimal_digits &&
          own.scale <= std::min(own.size, limits.decimal_scale)) {
        return own;
      }
      return {kind::text, std::max(own.size, own.scale) + text_like("-0.").size};
    case kind::time: return is_too_fine ? text_like("23:59:59.999999") : own;
    case kind::timestamp:
    case kind::instant: return is_too_fine ? text_like("9999-12-31 23:59:59.999999") : own;
    case kind::uuid: return text_like("00000000-0000-0000-0000-000000000000");
    case kind::json: return {kind::text};
    default: return own;
  }
}

/// The shortest strings keep their size, and the others share what is left.
void fit_key(table& kept, std::size_t room) {
  std::vector<type*> strings;
  for (const std::string& name : kept.key) {
    type& each = kept.columns[place_of(kept, name)].type;
    room -= std::min(room, plain_bytes);
    if (is_string(each)) strings.push_back(&each);
  }
  const auto wanted = [](const type* each) {
    return each->size == 0 ? SIZE_MAX : max_bytes_of(*each);
  };
  std::ranges::stable_sort(strings, {}, wanted);
  for (std::size_t left = strings.size(); type * each : strings) {
    const std::size_t bytes = std::min(wanted(each), room / left--);
    room -= bytes;
    const std::size_t size = each->what == kind::text ? bytes / max_character_bytes : bytes;
    each->size = static_cast<std::uint32_t>(std::max<std::size_t>(size, 1));
  }
}

class empty_cursor final : public row_cursor {
 public:
  bool next(row& /*into*/) override { return false; }
};

}  // namespace

table kept_form(const table& defined, const type_limits& limits) {
  table kept = defined;
  for (column& each : kept.columns) each.type = kept_type(each.type, limits);
  fit_key(kept, limits.key_bytes);
  std::size_t room = limits.string_bytes;
  std::size_t short_room = limits.short_string_bytes;
  for (column& each : kept.columns) {
    if (!is_string(each.type) || std::ranges::count(kept.key, each.name) > 0) continue;
    const std::size_t bytes = max_bytes_of(each.type);
    const std::size_t short_bytes = bytes <= short_string_limit ? bytes : 0;
    if (bytes > room || short_bytes > short_room) {
      each.type.size = 0;
    } else {
      room -= bytes;
      short_room -= short_bytes;
    }
  }
  return kept;
}

bool is_string(const type& of) {
  return of.what == kind::text || of.what == kind::bytes;
}

std::size_t max_bytes_of(const type& of) {
  return of.size * (of.what == kind::text ? max_character_bytes : 1);
}

void check_kept(const column& kept, std::string_view spelling) {
  if (!is_string(kept.type) && (spelling == "NaN" || spelling.ends_with("Infinity"))) {
    throw refusal(kept, "NaN or an infinity, which this engine lacks");
  }
  if (is_string(kept.type) && kept.type.size != 0) {
    const bool is_text = kept.type.what == kind::text;
    if ((is_text ? count_characters(spelling).value_or(0) : spelling.size()) > kept.type.size) {
      throw refusal(kept, fmt::format("a value longer than the {} {} that it holds here",
                                      kept.type.size, is_text ? "characters" : "bytes"));
    }
  }
  check_fits(kept, spelling);
}

std::vector<std::string> columns_turned_to_text(const table& defined, const table& kept) {
  std::vector<std::string> named;
  for (std::size_t i = 0; i < defined.columns.size(); ++i) {
    const column& own = defined.columns[i];
    const kind what = own.type.what;
    if (what == kept.columns[i].type.what || what == kind::uuid || what == kind::json) continue;
    named.push_back(fmt::format("the type {} of {}.{}, whose values are kept as text", own.declared,
                                qualified(defined.name), own.name));
  }
  return named;
}

bool has_wide_character(std::string_view name) {
  return std::ranges::any_of(name,
                             [](char part) { return static_cast<unsigned char>(part) >= 0xF0; });
}

std::string mark_of(const table_name& name) {
  return fmt::format("hihooi's copy of {}{}",
                     name.schema.empty() ? "" : wire::quote(name.schema, '"') + '.',
                     wire::quote(name.name, '"'));
}

bool has_values(const row& found, const std::map<std::size_t, std::string>& equal) {
  return std::ranges::all_of(equal, [&](const auto& wanted) {
    const buffer::value& item = found.at(wanted.first);
    return item.kind != buffer::value_kind::null && item.bytes == wanted.second;
  });
}

std::unique_ptr<row_cursor> no_rows() {
  return std::make_unique<empty_cursor>();
}

}  // namespace hihooi::engines::portable
