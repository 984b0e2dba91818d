#pragma once

#include "engines/portable/kept_form.hpp"
#include "engines/portable/spelling.hpp"

namespace hihooi::engines::portable {

/// Gives the rows of an engine's own scan in their portable spelling.
template <class Scan>
class spelled_cursor final : public row_cursor {
 public:
  /// For a value that is not NULL.
  using speller = std::string (*)(const column&, const buffer::value&);

  /// It leaves out the rows that lack the values in `equal`. The rest is for the scan.
  template <class... Arguments>
  spelled_cursor(std::vector<column> columns, speller spell,
                 std::map<std::size_t, std::string> equal, Arguments&&... arguments)
      : columns_(std::move(columns)),
        spell_(spell),
        equal_(std::move(equal)),
        scan_(std::forward<Arguments>(arguments)...) {}

  bool next(row& into) override {
    while (scan_.next(into)) {
      for (std::size_t i = 0; i < into.size(); ++i) {
        if (into[i].kind == buffer::value_kind::null) continue;
        into[i] = {buffer::value_kind::text, spell_(columns_.at(i), into[i])};
      }
      if (has_values(into, equal_)) return true;
    }
    return false;
  }

 private:
  std::vector<column> columns_;
  speller spell_;
  std::map<std::size_t, std::string> equal_;
  Scan scan_;
};

/// The speller for a store that prints each value as it was given.
inline std::string spelled_as_printed(const column& of, const buffer::value& printed) {
  return spelled(of, printed.bytes);
}

}  // namespace hihooi::engines::portable
