#pragma once

#include <cstddef>
#include <initializer_list>
#include <string_view>

namespace hihooi::cmd {

/// The words are in lower case.
bool is_one_of(std::string_view token, std::initializer_list<std::string_view> words);

/// Follows one statement's tokens, to tell which semicolon ends it. It is not told the dialect: a
/// body shows by its own form.
class statement_boundary {
 public:
  bool ends_at(std::string_view token);

 private:
  enum class head { start, defining, definer, executing, routine, declaring_routine, other };

  void follow_head(std::string_view token);
  void follow_body(std::string_view token);
  void follow_declaring_body(std::string_view token);

  head head_ = head::start;
  std::size_t depth_ = 0;
  std::size_t bodies_ = 0;
  bool after_end_ = false;
  std::string_view previous_;
};

}  // namespace hihooi::cmd
