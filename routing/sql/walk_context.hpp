#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/catalog_index.hpp"
#include "routing/sql/findings.hpp"
#include "routing/sql/parse_tree.hpp"
#include "routing/sql/shape.hpp"

namespace hihooi::routing::sql {

/// Ties the constants in a client's parse tree to the literals lifted from its text, and notes
/// which of them the facts depend on. Other texts of the shape share the facts only if they agree
/// on those.
class client_text {
 public:
  client_text(std::string_view sql, const text_survey& survey)
      : sql_(sql), survey_(survey), depends_on_all_(survey.literals_spell_names) {}

  /// Of a constant or parameter. Its origin is `none` if it cannot be a key value of this form.
  value_source source_of(node value, key_form form) const;

  /// An integer constant with its sign.
  std::string integer_text(node constant) const;

  void depend_on(node constant);
  void depend_on_all() { depends_on_all_ = true; }
  bool depends_on_all() const { return depends_on_all_; }
  const std::vector<std::size_t>& decisive_literals() const { return decisive_literals_; }

 private:
  std::optional<std::size_t> literal_at(std::size_t offset) const;

  std::string_view sql_;
  const text_survey& survey_;
  bool depends_on_all_;
  std::vector<std::size_t> decisive_literals_;
};

struct walk_context {
  const catalog_index& index;
  const name_scope& scope;
  findings& found;
  client_text* client = nullptr;  ///< Null in the body of a function, a view and the like.
};

/// From a list of strings. A database's name in front is left out.
name_reference name_of(node names);
/// Of a RangeVar.
name_reference relation_name_of(node range);

/// The relations that a RangeVar may mean. None, and opaque findings, if unknown or too many.
std::vector<const relation_info*> resolve_relation(const walk_context& context, node range);

}  // namespace hihooi::routing::sql
