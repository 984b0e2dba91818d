#pragma once

#include <algorithm>
#include <string_view>

namespace hihooi::wire {

/// Takes the words, which have a space between them, if the reader's next tokens are all of those.
template <class Reader>
bool accept_words(Reader& tokens, std::string_view words) {
  Reader ahead = tokens;
  while (!words.empty()) {
    const std::string_view word = words.substr(0, words.find(' '));
    if (!ahead.next().is(word)) return false;
    words.remove_prefix(std::min(word.size() + 1, words.size()));
  }
  tokens = ahead;
  return true;
}

}  // namespace hihooi::wire
