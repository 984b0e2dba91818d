#include "config/capture.hpp"

#include <sstream>

namespace hihooi::config {
namespace {

constexpr const char* mode_option = "hihooi.capture";
constexpr std::string_view function_option = "hihooi.function.";

}  // namespace

void use_statement_capture(database_url& primary) {
  primary.options[mode_option] = "statements";
}

bool captures_statements(const database_url& primary) {
  const auto mode = primary.options.find(mode_option);
  return mode != primary.options.end() && mode->second == "statements";
}

// The option has a line for each table, which starts with r or w.
void declare(database_url& primary, const declared_function& function) {
  std::string& tables = primary.options[std::string(function_option) + function.name];
  for (const std::string& table : function.reads) tables += 'r' + table + '\n';
  for (const std::string& table : function.writes) tables += 'w' + table + '\n';
}

std::vector<declared_function> declared_functions(const database_url& primary) {
  std::vector<declared_function> functions;
  for (const auto& [option, tables] : primary.options) {
    if (!option.starts_with(function_option)) continue;
    declared_function function{.name = option.substr(function_option.size())};
    std::istringstream lines(tables);
    for (std::string line; std::getline(lines, line) && !line.empty();) {
      (line.front() == 'r' ? function.reads : function.writes).push_back(line.substr(1));
    }
    functions.push_back(std::move(function));
  }
  return functions;
}

bool is_own_option(std::string_view name) {
  return name.starts_with("hihooi.");
}

}  // namespace hihooi::config
