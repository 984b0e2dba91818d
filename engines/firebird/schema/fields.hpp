#pragma once

#include <map>

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"

namespace hihooi::engines::firebird {

/// A row of RDB$FIELDS: a domain, or the type of one column or parameter.
struct field {
  std::string type;
  value_form form = value_form::integer;
  std::uint64_t max_bytes = 0;
  std::int64_t charset_id = -1;  ///< Negative if it has no collation.
  std::int64_t collation_id = 0;
  bool is_domain = false;
  bool is_array = false;
  bool is_not_null = false;
  // Clauses as they were written, or empty.
  std::string default_clause;
  std::string check_clause;
  std::string computed_from;
};

/// All fields of a database.
class field_list {
 public:
  explicit field_list(transaction& within);

  const std::map<std::string, field>& all() const { return fields_; }

  /// By the name in a row of another system table.
  const field& at(const buffer::value& name) const;

  /// The name of the collation `id`, or of the field's own if that is NULL. Empty if it has none.
  std::string collation(const field& of, const buffer::value& id = {}) const;

 private:
  std::map<std::string, field> fields_;
  std::map<std::pair<std::int64_t, std::int64_t>, std::string> collations_;
};

/// With a blank before it. Empty for no collation.
std::string collate_clause(const std::string& collation);

}  // namespace hihooi::engines::firebird
