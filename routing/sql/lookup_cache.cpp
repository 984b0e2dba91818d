#include "routing/sql/lookup_cache.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_known_bytes = 4 * 1024 * 1024;

}  // namespace

const lookup& lookup_cache::read(const catalog_index& index, std::string_view sql,
                                 const name_scope& scope, std::uint64_t scope_id) {
  shape_ = std::to_string(scope_id);
  take_apart(sql);
  auto found = known_.find(shape_);
  if (found == known_.end()) {
    if (known_bytes_ > max_known_bytes) {
      known_.clear();
      known_bytes_ = 0;
    }
    found = known_.emplace(shape_, read_lookup(index, sql, scope)).first;
    known_bytes_ +=
        sizeof(lookup) + 2 * shape_.size() + found->second.columns.size() * sizeof(void*);
  }
  lookup& known = found->second;
  for (std::size_t i = 0; i < known.key.size(); ++i) known.key[i].value = values_.at(i);
  return known;
}

// A lookup's only values are those of its conditions, and its limit, which stays in the shape.
void lookup_cache::take_apart(std::string_view sql) {
  values_.clear();
  lexer words{sql};
  bool is_limit = false;
  for (token item = words.next_code(); item.kind != token_kind::end; item = words.next_code()) {
    const bool is_lifted = item.is_literal() && !is_limit;
    if (is_lifted || item.kind == token_kind::parameter) values_.push_back(item);
    shape_ += '\0';
    shape_ += static_cast<char>(item.kind);
    if (!is_lifted) shape_ += item.text;
    is_limit = item.is("limit");
  }
}

}  // namespace hihooi::routing::sql
