#include "cmd/output.hpp"

#include <fmt/format.h>

#include <array>
#include <nlohmann/json.hpp>
#include <utility>

#include "config/strings.hpp"

namespace hihooi::cmd {
namespace {

/// In terminal columns, by fmt's estimate: no text is wider than its bytes, and fmt pads the rest.
std::size_t width_of(std::string_view text) {
  return 2 * text.size() - fmt::formatted_size("{:{}}", text, text.size());
}

/// One row for each line of the row's tallest cell.
void add_lines(const table_row& row, std::vector<table_row>& lines) {
  const std::size_t first = lines.size();
  for (std::size_t column = 0; column < row.size(); ++column) {
    std::string_view rest = row[column];
    for (std::size_t line = first;; ++line) {
      if (line == lines.size()) lines.emplace_back(row.size());
      const std::size_t end = rest.find('\n');
      lines[line][column] = rest.substr(0, end);
      if (end == std::string_view::npos) break;
      rest.remove_prefix(end + 1);
    }
  }
}

void print_line(const table_row& cells, const std::vector<std::size_t>& widths) {
  std::string line;
  for (std::size_t column = 0; column < cells.size(); ++column) {
    line += fmt::format("{:{}}  ", cells[column], widths[column]);
  }
  line.erase(line.find_last_not_of(' ') + 1);
  fmt::print("{}\n", line);
}

}  // namespace

std::string json_text(const nlohmann::json& value) {
  return value.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

void print_json(const nlohmann::json& document) {
  std::puts(json_text(document).c_str());
}

void print_fact(bool as_json, const char* name, const std::string& text) {
  if (as_json) return print_json({{name, text}});
  fmt::print("{}", text);
}

std::string text_of(const nlohmann::json& field) {
  if (field.is_null()) return {};
  return field.is_string() ? field.get<std::string>() : field.dump();
}

std::string joined(const nlohmann::json& words, std::string_view between) {
  return fmt::format("{}", fmt::join(words.get<std::vector<std::string>>(), between));
}

std::string labelled(std::string_view label, std::size_t width, std::string_view text) {
  std::string lines;
  while (!text.empty()) {
    std::string_view line = config::take_until(text, '\n');
    if (line.starts_with('\t')) line.remove_prefix(1);
    lines += fmt::format("{:{}}{}\n", std::exchange(label, ""), width, line);
  }
  return lines;
}

nlohmann::json json_of(const failure& error) {
  return {{"message", error.what()}, {"detail", error.detail()}, {"hint", error.hint()}};
}

void print_error(const failure& error, bool as_json) {
  if (as_json) return print_json({{"error", json_of(error)}});
  constexpr std::size_t width = 8;
  const std::string text = labelled("ERROR:", width, error.what()) +
                           labelled("DETAIL:", width, error.detail()) +
                           labelled("HINT:", width, error.hint());
  std::fflush(stdout);
  std::fputs(text.c_str(), stderr);
}

void print_table(const table_row& heading, const std::vector<table_row>& rows) {
  std::vector<table_row> lines;
  add_lines(heading, lines);
  const std::size_t heading_lines = lines.size();
  for (const table_row& row : rows) add_lines(row, lines);
  std::vector<std::size_t> widths(heading.size());
  for (const table_row& line : lines) {
    for (std::size_t column = 0; column < line.size(); ++column) {
      widths[column] = std::max(widths[column], width_of(line[column]));
    }
  }
  table_row rule;
  for (const std::size_t width : widths) rule.emplace_back(width, '-');
  for (std::size_t line = 0; line < lines.size(); ++line) {
    print_line(lines[line], widths);
    if (line + 1 == heading_lines) print_line(rule, widths);
  }
}

std::string size_text(std::uint64_t bytes) {
  constexpr std::array units{"kB", "MB", "GB", "TB"};
  double amount = static_cast<double>(bytes) / 1024;
  std::size_t unit = 0;
  for (; amount >= 1024 && unit + 1 < units.size(); ++unit) amount /= 1024;
  return fmt::format("{:.1f} {}", amount, units.at(unit));
}

}  // namespace hihooi::cmd
