#pragma once

#include <fmt/format.h>

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace hihooi::actors {

/// Writes Prometheus's text format, version 0.0.4. A family's samples must follow its opening.
class exposition {
 public:
  using labels = std::vector<std::pair<std::string_view, std::string_view>>;

  /// `name` is without "hihooi_". `help` is one line with no backslash.
  void open(std::string_view type, std::string_view name, std::string_view help) {
    family_ = fmt::format("hihooi_{}", name);
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", family_, help, type);
  }

  /// `suffix` is for the parts of a histogram.
  template <class Number>
  void add(const labels& of, Number value, std::string_view suffix = {}) {
    text_ += family_;
    text_ += suffix;
    add_labels(of);
    text_ += fmt::format(" {}\n", +value);
  }

  const std::string& text() const { return text_; }

 private:
  void add_labels(const labels& of) {
    char before = '{';
    for (const auto& [name, value] : of) {
      text_ += fmt::format("{}{}=\"", std::exchange(before, ','), name);
      for (const char byte : value) {
        if (byte == '\\' || byte == '"' || byte == '\n') text_ += '\\';
        text_ += byte == '\n' ? 'n' : byte;
      }
      text_ += '"';
    }
    if (!of.empty()) text_ += '}';
  }

  std::string text_;
  std::string family_;
};

}  // namespace hihooi::actors
