#pragma once

#include <cstddef>
#include <memory_resource>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::routing::sql {

/// A view of a node, list or scalar in a parse tree, with the type and field names of PostgreSQL's
/// parsenodes.h. A missing field is an empty node, which reads as zero, false or no children.
class node {
 public:
  explicit operator bool() const { return is_present_; }

  /// Such as "SelectStmt". Empty where the parent's field allows only one type.
  std::string_view type() const { return type_; }
  bool is(std::string_view type) const { return type_ == type; }
  /// The field of its parent that holds it.
  std::string_view field() const { return field_; }

  node operator[](std::string_view field) const;

  /// Its children are a list's items or a node's fields.
  std::size_t size() const { return size_; }
  node at(std::size_t index) const { return index < size_ ? children_[index] : node{}; }
  node last() const { return at(size_ - 1); }
  const node* begin() const { return children_; }
  const node* end() const { return children_ + size_; }

  std::string_view text() const { return text_; }
  /// The parser's output gives 0 for a negative integer constant.
  int number() const { return number_; }
  bool flag() const { return number_ != 0; }

 private:
  friend class tree_builder;

  std::string_view field_;
  std::string_view type_;
  std::string_view text_;
  const node* children_ = nullptr;
  std::size_t size_ = 0;
  int number_ = 0;
  bool is_present_ = false;
};

/// Whether the test holds for the node or for one below it.
template <class Test>
bool any_node(node root, const Test& test) {
  for (std::vector<node> pending{root}; !pending.empty();) {
    const node item = pending.back();
    pending.pop_back();
    if (test(item)) return true;
    pending.insert(pending.end(), item.begin(), item.end());
  }
  return false;
}

/// What PostgreSQL's own parser makes of a text that `survey` did not refuse.
class parse_tree {
 public:
  explicit parse_tree(const std::string& sql);

  /// A list whose items each have a field `stmt`. Missing after a syntax error.
  node statements() const { return root_["stmts"]; }

 private:
  std::string json_;  ///< The nodes' strings point into it.
  std::pmr::monotonic_buffer_resource nodes_;
  node root_;
};

}  // namespace hihooi::routing::sql
