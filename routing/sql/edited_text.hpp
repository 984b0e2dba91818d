#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/lexer.hpp"
#include "routing/sql/parse_tree.hpp"

namespace hihooi::routing::sql {

/// A text that is changed token by token. A parse tree tells only where its nodes start, so this
/// finds where they end. A place is a token's index, and any place past the last is the end.
class edited_text {
 public:
  /// The text must outlive this.
  explicit edited_text(std::string_view sql);

  const token& at(std::size_t place) const;

  /// Of the token at the node's `location`.
  std::size_t place_of(node item) const;

  /// The place after this token, or after the parenthesis that closes it.
  std::size_t after(std::size_t place) const;

  /// The first of these keywords from `place` on, outside parentheses. Else the statement's end.
  std::size_t find(std::size_t place, std::string_view keyword) const;

  /// From `first` up to `end`, as they were given.
  std::string_view slice(std::size_t first, std::size_t end) const;

  /// Replacements must not overlap.
  void replace(std::size_t first, std::size_t end, std::string text);
  void insert(std::size_t place, std::string text) { replace(place, place, std::move(text)); }

  /// With the changes since the last call.
  std::string take();

  /// Whether the server warns that it cuts a name short, each time that it parses the text.
  bool has_overlong_name() const;

 private:
  struct edit {
    std::size_t offset;
    std::size_t length;
    std::string text;
  };

  std::size_t offset_of(std::size_t place) const;

  std::string_view sql_;
  std::vector<token> tokens_;
  std::vector<edit> edits_;
};

}  // namespace hihooi::routing::sql
