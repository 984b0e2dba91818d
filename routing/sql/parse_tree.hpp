#pragma once

#include <rapidjson/fwd.h>

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace hihooi::routing::sql {

/// A view of a node, list or scalar in a parse tree, with the type and field names of PostgreSQL's
/// parsenodes.h. A missing field is an empty node, which reads as zero, false or no children.
class node {
 public:
  class iterator;

  node() = default;

  explicit operator bool() const { return value_ != nullptr; }

  /// Such as "SelectStmt". Empty where the parent's field allows only one type.
  std::string_view type() const { return type_; }
  bool is(std::string_view type) const { return type_ == type; }
  /// The field of its parent that holds it.
  std::string_view field() const { return field_; }

  node operator[](std::string_view field) const;

  /// Its children are a list's items or a node's fields.
  std::size_t size() const;
  node at(std::size_t index) const;
  node last() const { return at(size() - 1); }
  iterator begin() const;
  iterator end() const;

  std::string_view text() const;
  /// The parser's output gives 0 for a negative integer constant.
  int number() const;
  bool flag() const;

 private:
  friend class parse_tree;
  node(const rapidjson::Value& value, std::string_view field);

  const rapidjson::Value* value_ = nullptr;
  std::string_view type_;
  std::string_view field_;
};

class node::iterator {
 public:
  iterator(node parent, std::size_t index) : parent_(parent), index_(index) {}

  node operator*() const { return parent_.at(index_); }
  void operator++() { ++index_; }
  bool operator!=(const iterator& other) const { return index_ != other.index_; }

 private:
  node parent_;
  std::size_t index_;
};

inline node::iterator node::begin() const {
  return {*this, 0};
}

inline node::iterator node::end() const {
  return {*this, size()};
}

/// What PostgreSQL's own parser makes of a text that `survey` did not refuse.
class parse_tree {
 public:
  explicit parse_tree(const std::string& sql);
  ~parse_tree();
  parse_tree(const parse_tree&) = delete;
  parse_tree& operator=(const parse_tree&) = delete;

  /// A list whose items each have a field `stmt`. Missing after a syntax error.
  node statements() const;

 private:
  std::string json_;
  std::unique_ptr<rapidjson::Document> document_;  ///< Points into `json_`.
};

}  // namespace hihooi::routing::sql
