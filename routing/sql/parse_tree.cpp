#include "routing/sql/parse_tree.hpp"

#include <pg_query.h>
#include <rapidjson/reader.h>

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

namespace hihooi::routing::sql {

/// Builds nodes from the events of the parser's JSON, without recursion. RapidJSON names its
/// methods.
class tree_builder : public rapidjson::BaseReaderHandler<rapidjson::UTF8<>, tree_builder> {
 public:
  explicit tree_builder(std::pmr::memory_resource& memory) : allocator_(&memory) {}

  node root() const { return unplaced_.front(); }

  bool Key(const char* text, rapidjson::SizeType size, bool) {
    field_ = {text, size};
    return true;
  }
  bool String(const char* text, rapidjson::SizeType size, bool) {
    add().text_ = {text, size};
    return true;
  }
  bool Int(int value) {
    add().number_ = value;
    return true;
  }
  bool Uint(unsigned value) { return Int(static_cast<int>(value)); }
  bool Bool(bool value) { return Int(value ? 1 : 0); }
  /// Any other value, and the start of an object or array.
  bool Default() {
    add();
    return true;
  }

  bool EndArray(rapidjson::SizeType size) {
    node* children = allocator_.allocate(size);
    std::uninitialized_copy(unplaced_.end() - size, unplaced_.end(), children);
    unplaced_.resize(unplaced_.size() - size);
    unplaced_.back().children_ = children;
    unplaced_.back().size_ = size;
    return true;
  }

  /// A typed node is an object with one member, named after the type. Only types are capitalised.
  bool EndObject(rapidjson::SizeType size) {
    const std::string_view type = unplaced_.back().field_;
    if (size != 1 || type.empty() || type.front() < 'A' || type.front() > 'Z') {
      return EndArray(size);
    }
    node content = unplaced_.back();
    if ((type == "List" || type == "String") && content.size_ == 1) content = content.at(0);
    unplaced_.pop_back();
    content.field_ = unplaced_.back().field_;
    content.type_ = type;
    unplaced_.back() = content;
    return true;
  }

 private:
  node& add() {
    node& added = unplaced_.emplace_back();
    added.field_ = std::exchange(field_, {});
    added.is_present_ = true;
    return added;
  }

  std::pmr::polymorphic_allocator<node> allocator_;
  std::vector<node> unplaced_;  ///< Each open object or array, followed by its children so far.
  std::string_view field_;
};

node node::operator[](std::string_view field) const {
  const node* child = std::ranges::find(*this, field, &node::field_);
  return child == end() ? node{} : *child;
}

parse_tree::parse_tree(const std::string& sql) {
  const PgQueryParseResult result = pg_query_parse(sql.c_str());
  if (result.error == nullptr) json_ = result.parse_tree;
  pg_query_free_parse_result(result);

  tree_builder builder(nodes_);
  rapidjson::InsituStringStream input(json_.data());
  constexpr unsigned flags = rapidjson::kParseInsituFlag | rapidjson::kParseIterativeFlag;
  if (!rapidjson::Reader().Parse<flags>(input, builder).IsError()) root_ = builder.root();
}

}  // namespace hihooi::routing::sql
