#include "config/capture.hpp"

#include <sstream>

namespace hihooi::config {
namespace {

constexpr const char* mode_option = "hihooi.capture";
constexpr const char* unrepeatable_option = "hihooi.unrepeatable";
constexpr const char* key_option = "hihooi.key";
constexpr std::string_view function_option = "hihooi.function.";

}  // namespace

void use_statement_capture(database_url& primary) {
  primary.options[mode_option] = "statements";
}

bool captures_statements(const database_url& primary) {
  const auto mode = primary.options.find(mode_option);
  return mode != primary.options.end() && mode->second == "statements";
}

void choose_unrepeatable(database_url& primary, unrepeatable_writes choice) {
  primary.options[unrepeatable_option] = choice == unrepeatable_writes::rows ? "rows" : "refuse";
}

std::optional<unrepeatable_writes> unrepeatable_choice(const database_url& primary) {
  const auto choice = primary.options.find(unrepeatable_option);
  if (choice == primary.options.end()) return std::nullopt;
  return choice->second == "rows" ? unrepeatable_writes::rows : unrepeatable_writes::refuse;
}

database_url with_default_choice(database_url named, const database_url& stored) {
  const auto lacks_choice = [](const database_url& url) {
    return captures_statements(url) && !unrepeatable_choice(url);
  };
  if (lacks_choice(named) && !lacks_choice(stored)) {
    choose_unrepeatable(named, unrepeatable_writes::refuse);
  }
  return named;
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

void set_signing_key(database_url& primary, const std::string& key) {
  if (captures_statements(primary)) primary.options[key_option] = key;
}

std::string signing_key(const database_url& primary) {
  const auto key = primary.options.find(key_option);
  return key == primary.options.end() ? "" : key->second;
}

database_url captured_like(database_url database, const database_url& model) {
  std::erase_if(database.options, [](const auto& option) { return is_own_option(option.first); });
  for (const auto& option : model.options) {
    if (is_own_option(option.first)) database.options.insert(option);
  }
  return database;
}

bool is_own_option(std::string_view name) {
  return name.starts_with("hihooi.");
}

}  // namespace hihooi::config
