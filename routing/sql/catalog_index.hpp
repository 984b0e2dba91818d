#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

#include "routing/catalog.hpp"
#include "routing/sql/analyzer.hpp"

namespace hihooi::routing::sql {

/// A name as SQL spells it.
struct name_reference {
  std::string_view schema;  ///< Empty if unqualified.
  std::string_view name;
};

/// Finds a catalog's objects by name. A lookup gives every match, since which one the server picks
/// depends on the order of the search path, on rights and on argument types.
class catalog_index {
 public:
  explicit catalog_index(std::shared_ptr<const catalog> content);

  const catalog& content() const { return *content_; }
  bool is_approximate() const { return content_->dialect == sql_dialect::approximate; }
  /// The scope of the catalog's own expressions and definitions.
  const name_scope& definition_scope() const { return definition_scope_; }

  std::vector<const relation_info*> relations(name_reference name, const name_scope& scope) const;
  std::vector<const function_info*> functions(name_reference name, const name_scope& scope) const;
  std::vector<const type_info*> types(name_reference name, const name_scope& scope) const;
  /// In any schema, as definitions cannot qualify the operator behind IN, CASE or USING.
  std::vector<const operator_info*> operators(std::string_view name) const;

  /// Null if there is none.
  const relation_info* relation(const qualified_name& name) const;

  /// Whether `=` between built-in types is certain to be the built-in one.
  bool equality_is_builtin() const { return equality_is_builtin_; }

 private:
  template <class Object>
  struct entry {
    std::size_t name_hash;
    const Object* object;
  };
  template <class Object>
  using by_name = std::vector<entry<Object>>;

  template <class Object>
  static by_name<Object> index(const std::vector<Object>& objects);
  template <class Object>
  std::vector<const Object*> find(const by_name<Object>& objects, name_reference name,
                                  const name_scope& scope) const;

  std::shared_ptr<const catalog> content_;
  name_scope definition_scope_;
  by_name<relation_info> relations_;
  by_name<function_info> functions_;
  by_name<type_info> types_;
  by_name<operator_info> operators_;
  bool equality_is_builtin_;
};

/// Null if there is none.
const column_info* find_column(const relation_info& relation, std::string_view name);

template <class Range, class Value>
bool contains(const Range& range, const Value& value) {
  return std::find(std::begin(range), std::end(range), value) != std::end(range);
}

inline bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return contains(names, name);
}

}  // namespace hihooi::routing::sql
