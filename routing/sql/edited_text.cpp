#include "routing/sql/edited_text.hpp"

#include <algorithm>
#include <utility>

namespace hihooi::routing::sql {

edited_text::edited_text(std::string_view sql) : sql_(sql) {
  lexer source(sql);
  for (token item = source.next_code(); item.kind != token_kind::end; item = source.next_code()) {
    tokens_.push_back(item);
  }
  tokens_.push_back({token_kind::end, sql.substr(sql.size())});
}

const token& edited_text::at(std::size_t place) const {
  return tokens_[std::min(place, tokens_.size() - 1)];
}

std::size_t edited_text::offset_of(std::size_t place) const {
  return at(place).text.data() - sql_.data();
}

std::size_t edited_text::place_of(node item) const {
  const auto is_before = [&](const token& each) {
    return each.text.data() - sql_.data() < item["location"].number();
  };
  return std::ranges::partition_point(tokens_, is_before) - tokens_.begin();
}

std::size_t edited_text::after(std::size_t place) const {
  int depth = 0;
  do {
    if (at(place).is('(')) ++depth;
    if (at(place).is(')')) --depth;
  } while (++place < tokens_.size() && depth > 0);
  return place;
}

std::size_t edited_text::find(std::size_t place, std::string_view keyword) const {
  for (;; place = after(place)) {
    const token& item = at(place);
    if (item.kind == token_kind::end || item.is(';')) return place;
    // After a dot, even a reserved word is a name.
    if (item.is(keyword) && !at(place - 1).is('.')) return place;
  }
}

std::string_view edited_text::slice(std::size_t first, std::size_t end) const {
  if (end <= first) return {};
  return {at(first).text.begin(), at(end - 1).text.end()};
}

void edited_text::replace(std::size_t first, std::size_t end, std::string text) {
  edits_.push_back({offset_of(first), slice(first, end).size(), std::move(text)});
}

std::string edited_text::take() {
  std::ranges::stable_sort(edits_, {},
                           [](const edit& each) { return std::pair{each.offset, each.length}; });
  std::string text;
  std::size_t copied_to = 0;
  for (const edit& each : std::exchange(edits_, {})) {
    text.append(sql_.substr(copied_to, each.offset - copied_to)).append(each.text);
    copied_to = each.offset + each.length;
  }
  return text.append(sql_.substr(copied_to));
}

bool edited_text::has_overlong_name() const {
  return std::ranges::any_of(tokens_, [](const token& item) {
    return !item.is_literal() && item.text.size() > max_name_bytes;
  });
}

}  // namespace hihooi::routing::sql
