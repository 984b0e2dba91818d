#pragma once

#include <memory>

#include "routing/catalog.hpp"

namespace hihooi::routing::testing {

inline relation_info table(std::string name, std::initializer_list<const char*> columns,
                           std::vector<std::string> key, key_form form = key_form::integer) {
  relation_info relation{.schema = "public", .name = std::move(name), .key = std::move(key)};
  for (const char* column : columns) relation.columns.push_back({column, form});
  return relation;
}

/// A few plain tables and built-in names. The PostgreSQL engine's tests cover real catalogs.
inline catalog sample_catalog() {
  using enum function_behavior;
  catalog schema{.relations = {table("acct", {"id", "bal", "note"}, {"id"}),
                               table("item", {"id", "owner"}, {"id"}),
                               table("pair", {"a", "b", "v"}, {"a", "b"}),
                               table("tag", {"label", "n"}, {"label"}, key_form::text),
                               table("doc", {"id", "body"}, {"id"}, key_form::uuid),
                               table("heap", {"x", "y"}, {})},
                 .hidden_columns = {"ctid"}};
  for (const auto& [name, behavior] : {std::pair{"count", safe},
                                       {"sum", safe},
                                       {"now", reads_transaction_time},
                                       {"current_setting", reads_setting},
                                       {"set_config", changes_setting}}) {
    schema.functions.push_back({"pg_catalog", name, behavior});
  }
  for (const char* name :
       {"int4", "int8", "numeric", "text", "varchar", "bpchar", "uuid", "date", "record"}) {
    schema.types.push_back({"pg_catalog", name});
  }
  return schema;
}

inline std::shared_ptr<const catalog> share(catalog schema = sample_catalog()) {
  return std::make_shared<catalog>(std::move(schema));
}

}  // namespace hihooi::routing::testing
