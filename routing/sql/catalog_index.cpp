#include "routing/sql/catalog_index.hpp"

#include <functional>

namespace hihooi::routing::sql {
namespace {

std::size_t hash_of(std::string_view name) {
  return std::hash<std::string_view>{}(name);
}

}  // namespace

catalog_index::catalog_index(std::shared_ptr<const catalog> content)
    : content_(std::move(content)),
      definition_scope_{.any_schema = is_approximate()},
      relations_(index(content_->relations)),
      functions_(index(content_->functions)),
      types_(index(content_->types)),
      operators_(index(content_->operators)),
      equality_is_builtin_(
          std::ranges::none_of(operators("="), &operator_info::takes_builtin_type)) {}

template <class Object>
catalog_index::by_name<Object> catalog_index::index(const std::vector<Object>& objects) {
  by_name<Object> entries;
  entries.reserve(objects.size());
  for (const Object& object : objects) entries.push_back({hash_of(object.name), &object});
  std::ranges::sort(entries, {}, &entry<Object>::name_hash);
  return entries;
}

template <class Object>
std::vector<const Object*> catalog_index::find(const by_name<Object>& objects, name_reference name,
                                               const name_scope& scope) const {
  const auto is_visible = [&](const std::string& schema) {
    if (!name.schema.empty()) return schema == name.schema;
    // hihooi's own schema is on no client's path, and must not taint its tables' namesakes.
    return (scope.any_schema && schema != "hihooi") || schema == content_->system_schema ||
           contains(scope.schemas, schema);
  };
  std::vector<const Object*> matches;
  for (const auto& [hash, object] :
       std::ranges::equal_range(objects, hash_of(name.name), {}, &entry<Object>::name_hash)) {
    if constexpr (requires { object->schema; }) {
      if (!is_visible(object->schema)) continue;
    }
    if (object->name == name.name) matches.push_back(object);
  }
  return matches;
}

std::vector<const relation_info*> catalog_index::relations(name_reference name,
                                                           const name_scope& scope) const {
  return find(relations_, name, is_approximate() ? definition_scope_ : scope);
}

std::vector<const function_info*> catalog_index::functions(name_reference name,
                                                           const name_scope& scope) const {
  if (!is_approximate()) return find(functions_, name, scope);
  // The parser gives functions with a syntax of their own PostgreSQL's schema and spelling.
  const bool is_trim = !name.schema.empty() && name.name == "btrim";
  return find(functions_, {.name = is_trim ? "trim" : name.name}, definition_scope_);
}

std::vector<const type_info*> catalog_index::types(name_reference name,
                                                   const name_scope& scope) const {
  return find(types_, name, scope);
}

std::vector<const operator_info*> catalog_index::operators(std::string_view name) const {
  return find(operators_, {.name = name}, {});
}

const relation_info* catalog_index::relation(const qualified_name& name) const {
  const auto matches = find(relations_, {name.schema, name.name}, {});
  return matches.empty() ? nullptr : matches.front();
}

const column_info* find_column(const relation_info& relation, std::string_view name) {
  const auto column = std::ranges::find(relation.columns, name, &column_info::name);
  return column == relation.columns.end() ? nullptr : &*column;
}

}  // namespace hihooi::routing::sql
