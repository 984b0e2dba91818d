#pragma once

#include "engines/firebird/schema/relations.hpp"

namespace hihooi::engines::firebird {

/// All that the user has defined, as a snapshot transaction sees it.
schema read_schema(transaction& within);

/// What the parts of `read_schema` share.
struct schema_reading {
  transaction& within;
  field_list fields;
  std::vector<relation> relations;
  schema result;

  void add(schema_object object) { result.objects.push_back(std::move(object)); }

  /// Whether it names a table or view that replicas have.
  bool is_held(const std::string& name) const;
};

void add_foundations(schema_reading& reading);
void add_constraints(schema_reading& reading);
void add_routines(schema_reading& reading);
void add_triggers(schema_reading& reading);
void add_rights(schema_reading& reading);
void add_comments(schema_reading& reading);

}  // namespace hihooi::engines::firebird
