#include "engines/firebird/schema/fields.hpp"

#include <fmt/format.h>

namespace hihooi::engines::firebird {
namespace {

constexpr const char* fields_query = R"(
SELECT f.RDB$FIELD_NAME, f.RDB$FIELD_TYPE, f.RDB$FIELD_SUB_TYPE, f.RDB$FIELD_SCALE,
  f.RDB$FIELD_PRECISION, f.RDB$FIELD_LENGTH, c.RDB$BYTES_PER_CHARACTER, c.RDB$CHARACTER_SET_NAME,
  f.RDB$CHARACTER_SET_ID, f.RDB$COLLATION_ID, f.RDB$DIMENSIONS, f.RDB$NULL_FLAG,
  f.RDB$DEFAULT_SOURCE, f.RDB$VALIDATION_SOURCE, f.RDB$COMPUTED_SOURCE, f.RDB$SYSTEM_FLAG
FROM RDB$FIELDS f
LEFT JOIN RDB$CHARACTER_SETS c ON c.RDB$CHARACTER_SET_ID = COALESCE(f.RDB$CHARACTER_SET_ID, 0))";

void set_exact_type(field& target, const row& entry, const char* whole, int full_precision) {
  const std::int64_t subtype = integer_of(entry[2]);
  const std::int64_t scale = -integer_of(entry[3]);
  const std::int64_t precision = integer_of(entry[4]);
  target.form = scale == 0 ? value_form::integer : value_form::decimal;
  target.type = subtype == 0 && scale == 0
                    ? whole
                    : fmt::format("{}({},{})", subtype == 2 ? "DECIMAL" : "NUMERIC",
                                  precision == 0 ? full_precision : precision, scale);
}

void set_string_type(field& target, const row& entry, const char* word, value_form form) {
  target.form = form;
  target.max_bytes = integer_of<std::uint64_t>(entry[5]);
  target.charset_id = integer_of(entry[8]);
  const std::uint64_t width = std::max<std::uint64_t>(integer_of<std::uint64_t>(entry[6]), 1);
  target.type =
      fmt::format("{}({}) CHARACTER SET {}", word, target.max_bytes / width, unpadded(entry[7]));
}

void set_blob_type(field& target, const row& entry) {
  target.form = value_form::blob;
  const std::int64_t subtype = integer_of(entry[2]);
  if (subtype == isc_blob_text) {
    target.charset_id = integer_of(entry[8]);
    target.type = "BLOB SUB_TYPE TEXT CHARACTER SET " + unpadded(entry[7]);
  } else {
    target.type = subtype == 0 ? "BLOB SUB_TYPE BINARY" : fmt::format("BLOB SUB_TYPE {}", subtype);
  }
}

void set_type(field& target, const row& entry) {
  const auto plain = [&](const char* type, value_form form) {
    target.type = type;
    target.form = form;
  };
  switch (integer_of(entry[1])) {
    case blr_short: return set_exact_type(target, entry, "SMALLINT", 4);
    case blr_long: return set_exact_type(target, entry, "INTEGER", 9);
    case blr_int64: return set_exact_type(target, entry, "BIGINT", 18);
    case blr_float: return plain("FLOAT", value_form::real);
    case blr_double: return plain("DOUBLE PRECISION", value_form::real);
    case blr_bool: return plain("BOOLEAN", value_form::boolean);
    case blr_sql_date: return plain("DATE", value_form::moment);
    case blr_sql_time: return plain("TIME", value_form::moment);
    case blr_timestamp: return plain("TIMESTAMP", value_form::moment);
    case blr_text: return set_string_type(target, entry, "CHAR", value_form::fixed_string);
    case blr_blob: return set_blob_type(target, entry);
    default: return set_string_type(target, entry, "VARCHAR", value_form::string);
  }
}

}  // namespace

field_list::field_list(transaction& within) {
  for (const row& entry : within.query(fields_query)) {
    const std::string name = unpadded(entry[0]);
    field& target =
        fields_[name] = {.collation_id = integer_of(entry[9]),
                         .is_domain = !name.starts_with("RDB$") && integer_of(entry[15]) == 0,
                         .is_array = integer_of(entry[10]) != 0,
                         .is_not_null = integer_of(entry[11]) != 0,
                         .default_clause = entry[12].bytes,
                         .check_clause = entry[13].bytes,
                         .computed_from = entry[14].bytes};
    set_type(target, entry);
  }
  for (const row& entry : within.query("SELECT RDB$CHARACTER_SET_ID, RDB$COLLATION_ID, "
                                       "RDB$COLLATION_NAME FROM RDB$COLLATIONS")) {
    collations_[{integer_of(entry[0]), integer_of(entry[1])}] = unpadded(entry[2]);
  }
}

const field& field_list::at(const buffer::value& name) const {
  const auto found = fields_.find(unpadded(name));
  if (found != fields_.end()) return found->second;
  throw failure(fmt::format("the database lacks its domain {}", unpadded(name)));
}

std::string field_list::collation(const field& of, const buffer::value& id) const {
  const auto found =
      collations_.find({of.charset_id, is_null(id) ? of.collation_id : integer_of(id)});
  return found == collations_.end() ? "" : found->second;
}

std::string collate_clause(const std::string& collation) {
  return collation.empty() ? "" : " COLLATE " + quote_name(collation);
}

}  // namespace hihooi::engines::firebird
