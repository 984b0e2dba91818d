#include "engines/portable/reads/lookup.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/letter_case.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::portable {
namespace {

using routing::key_form;
using wire::sql_error;

bool compares_as(const column& key, key_form form) {
  switch (key.type.what) {
    case kind::integer: return form == key_form::integer;
    case kind::text: return form == key_form::text && key.loose_collation.empty();
    case kind::uuid: return form == key_form::uuid;
    default: return false;
  }
}

}  // namespace

lookup::lookup(const lookup_order& wanted, const table& held, const presenter& primary,
               const client_settings& settings)
    : wanted_(wanted), held_(held), primary_(primary) {
  for (const result_field& field : wanted.fields) {
    places_.push_back(place_of(field.column));
    const std::string obstacle = primary.obstacle(held.columns[places_.back()], field, settings);
    if (!obstacle.empty()) throw sql_error(declined_for_fields, obstacle);
  }
  for (const key_part& part : wanted.key) add_key_part(part);
}

std::size_t lookup::place_of(const std::string& name) const {
  const auto is_meant = [&](const column& candidate) {
    return (wanted_.ignores_case ? config::lower_case(candidate.name) : candidate.name) == name;
  };
  if (std::ranges::count_if(held_.columns, is_meant) != 1) {
    throw sql_error(declined_for_fields, fmt::format("column {} is not held", name));
  }
  return static_cast<std::size_t>(std::ranges::find_if(held_.columns, is_meant) -
                                  held_.columns.begin());
}

void lookup::add_key_part(const key_part& part) {
  const std::size_t place = place_of(part.column);
  const column& key = held_.columns[place];
  if (!compares_as(key, part.form)) {
    throw sql_error(declined_for_fields,
                    fmt::format("column {} does not compare by its bytes", key.name));
  }
  try {
    if (part.form == key_form::integer) check_fits(key, part.value);
  } catch (const not_held&) {
    // The primary may answer that with an error.
    throw sql_error(declined_for_value, fmt::format("column {} cannot hold the key", key.name));
  }
  equal_[place] = part.value;
}

void lookup::write_row(std::string& out, const row& values) const {
  wire::writer fields{out, 'D'};
  fields.uint16(static_cast<std::uint16_t>(places_.size()));
  for (std::size_t i = 0; i < places_.size(); ++i) {
    const buffer::value& item = values.at(places_[i]);
    if (item.kind == buffer::value_kind::null) {
      fields.value(std::nullopt);
    } else {
      primary_.write(fields, held_.columns[places_[i]], wanted_.fields[i], item.bytes);
    }
  }
}

void lookup::check_streaming() const {
  const auto is_text = [this](std::size_t place) {
    return held_.columns[place].type.what == kind::text;
  };
  if (wanted_.key.empty() && primary_.text_may_hold_nul() &&
      std::ranges::any_of(places_, is_text)) {
    throw sql_error(declined_for_fields, "the result is too large to search for a NUL first");
  }
}

void lookup::check_absence() const {
  const auto is_ascii = [](unsigned char byte) { return byte < 0x80; };
  for (const key_part& part : wanted_.key) {
    if (std::ranges::all_of(part.value, is_ascii)) continue;
    throw sql_error(declined_for_value, "the primary's encoding may lack a character of the key");
  }
}

}  // namespace hihooi::engines::portable
