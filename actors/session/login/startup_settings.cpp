#include "actors/session/login/startup_settings.hpp"

#include <cctype>
#include <vector>

namespace hihooi::actors {
namespace {

/// Words end at white space, unless a backslash comes before it.
std::vector<std::string> split_options(std::string_view options) {
  std::vector<std::string> words{""};
  bool is_escaped = false;
  for (const char letter : options) {
    if (!is_escaped && std::isspace(static_cast<unsigned char>(letter)) != 0) {
      words.emplace_back();
    } else if (is_escaped || letter != '\\') {
      words.back() += letter;
    }
    is_escaped = !is_escaped && letter == '\\';
  }
  return words;
}

}  // namespace

std::map<std::string, std::string> custom_startup_settings(
    const wire::startup_parameters& startup) {
  std::map<std::string, std::string> settings;
  const auto add = [&](std::string name, const std::string& value) {
    for (char& letter : name) {
      letter =
          letter == '-' ? '_' : static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    }
    if (name.find('.') != std::string::npos) settings[name] = value;
  };
  if (const auto options = startup.find("options"); options != startup.end()) {
    for (std::string word : split_options(options->second)) {
      if (word.starts_with("-c") || word.starts_with("--")) word.erase(0, 2);
      const std::size_t equals = word.find('=');
      if (equals != std::string::npos) add(word.substr(0, equals), word.substr(equals + 1));
    }
  }
  for (const auto& [name, value] : startup) add(name, value);
  return settings;
}

}  // namespace hihooi::actors
