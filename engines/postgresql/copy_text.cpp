#include "engines/postgresql/copy_text.hpp"

#include <algorithm>

#include "config/strings.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// `COPY TO` writes no octal or hexadecimal escapes.
buffer::value value_of(std::string_view field) {
  constexpr std::string_view letters = "bfnrtv";
  constexpr std::string_view controls = "\b\f\n\r\t\v";
  if (field == "\\N") return {};
  buffer::value found{buffer::value_kind::text};
  for (std::size_t i = 0; i < field.size(); ++i) {
    const bool is_escaped = field[i] == '\\' && i + 1 < field.size();
    if (is_escaped) ++i;
    const std::size_t control = is_escaped ? letters.find(field[i]) : std::string_view::npos;
    found.bytes += control == std::string_view::npos ? field[i] : controls[control];
  }
  return found;
}

}  // namespace

void finish_copy(connection& database) {
  PGresult* outcome = PQgetResult(database.native());
  PQclear(PQgetResult(database.native()));
  database.checked(outcome);
}

std::vector<buffer::row_change> read_copy_text(std::string_view rows, std::size_t columns) {
  if (!rows.empty() && !rows.ends_with('\n')) throw failure("a copied row is cut short");
  std::vector<buffer::row_change> inserts;
  while (!rows.empty()) {
    std::string_view line = config::take_until(rows, '\n');
    const auto tabs = static_cast<std::size_t>(std::ranges::count(line, '\t'));
    if (columns == 0 ? !line.empty() : tabs + 1 != columns) {
      throw failure("a copied row has other columns than its table");
    }
    std::vector<buffer::value>& values = inserts.emplace_back().after;
    while (values.size() < columns) values.push_back(value_of(config::take_until(line, '\t')));
  }
  return inserts;
}

}  // namespace hihooi::engines::postgresql
