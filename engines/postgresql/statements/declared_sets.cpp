#include "engines/postgresql/statements/declared_sets.hpp"

#include <fmt/format.h>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

std::string quoted_table(std::string_view name) {
  const std::size_t dot = name.find('.');
  return quote_name(name.substr(0, dot), name.substr(dot + 1));
}

std::string body_of(const config::declared_function& function) {
  std::string body = "SELECT;";
  for (const std::string& table : function.reads) {
    body += fmt::format("SELECT EXISTS (SELECT * FROM {});", quoted_table(table));
  }
  // To set a column that the table lacks counts as setting all. `*` may use any default, or none.
  for (const std::string& table : function.writes) {
    body += fmt::format(R"(INSERT INTO {0} SELECT *; UPDATE {0} SET "*" = NULL; DELETE FROM {0};)",
                        quoted_table(table));
  }
  return body;
}

}  // namespace

void apply_declarations(routing::catalog& schema,
                        const std::vector<config::declared_function>& declared) {
  for (const config::declared_function& declaration : declared) {
    for (routing::function_info& function : schema.functions) {
      if (function.schema + '.' + function.name != declaration.name) continue;
      function.behavior = routing::function_behavior::sql;
      function.body = body_of(declaration);
    }
  }
}

}  // namespace hihooi::engines::postgresql::statements
