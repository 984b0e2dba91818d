#include "config/first_file.hpp"

#include <fmt/format.h>

#include <cstdlib>

#include "config/failure.hpp"
#include "config/loader.hpp"

namespace hihooi::config {
namespace {

namespace fs = std::filesystem;

constexpr auto npos = std::string_view::npos;

constexpr std::string_view opening =
    R"(# Run `hihooi check` to see what these databases need, and then `hihooi start`.
# ${{NAME}} is read from the environment. Relative paths start from this file's folder.

data_dir = {}  # The archive, the admin token and the cluster's record.

[listen]
sql = "127.0.0.1:7432"    # Applications connect here in place of the primary.
admin = "127.0.0.1:7480"  # The console and the other hihooi commands connect here.

# The database that you have. It takes all writes.
[primary]
url = {}

# Empty databases, which hihooi fills, keeps up to date and sends reads to.)";

constexpr std::string_view no_replica = R"(
# [[replica]]
# name = "r1"
# url = "..."
)";

std::string toml_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += byte < ' ' || byte == 0x7F ? fmt::format("\\u{:04X}", byte) : std::string{letter};
  }
  return quoted + '"';
}

/// Adds their names to `names`.
std::string without_variables(std::string_view text, std::set<std::string>& names) {
  std::string rest;
  while (!text.empty()) {
    const std::size_t close = text.find('}');
    std::size_t taken = text.starts_with("$${") ? 3 : 1;
    if (text.starts_with("${") && close != npos) {
      names.emplace(text.substr(2, close - 2));
      taken = close + 1;
    } else {
      rest += text.substr(0, taken);
    }
    text.remove_prefix(taken);
  }
  return rest;
}

/// Of a URL whose variables are taken out, and which therefore may not parse.
bool shows_password(std::string_view url) {
  const std::size_t at = url.rfind('@');
  const std::size_t slashes = url.find("//");
  if (at != npos && url.find(':', slashes == npos ? 0 : slashes) < at - 1) return true;
  constexpr std::string_view key = "password=";
  for (std::size_t place = url.find(key); place != npos; place = url.find(key, place + 1)) {
    if (url.size() > place + key.size() && url[place + key.size()] != '&') return true;
  }
  return false;
}

/// The working directory and a slash, with each of `special` percent-encoded.
std::string working_prefix(std::string_view special) {
  std::string prefix;
  for (const char letter : (fs::current_path() / "").string()) {
    if (letter == '{' && prefix.ends_with('$')) prefix += '$';
    prefix += special.find(letter) == npos ? std::string{letter} : percent_encoded({&letter, 1});
  }
  return prefix;
}

/// A URL that names a file by a relative path gets an absolute one.
std::string anchored(const std::string& text) {
  try {
    const database_url url = parse_database_url(text);
    if (!names_a_file(url) || url.database.starts_with('/') || url.database.starts_with("${")) {
      return text;
    }
  } catch (const usage_failure&) {
    return text;
  }
  const std::size_t colon = text.find(':');
  const std::size_t start = colon + (text.compare(colon, 3, "://") == 0 ? 3 : 1);
  return text.substr(0, colon) + "://" + working_prefix("%?") + text.substr(start);
}

void check_text(const std::string& text, const fs::path& path) {
  try {
    parse_configuration(text, path, database_urls::optional);
  } catch (const usage_failure& error) {
    // It names a line of a file that is not written.
    const std::string_view message = error.what();
    const std::string_view fact = message.substr(message.find(": ", path.native().size()) + 2);
    if (fact.ends_with("not valid TOML")) throw usage_failure("an option is not valid UTF-8");
    throw usage_failure(std::string{fact}, error.detail(), error.hint());
  }
}

}  // namespace

first_file compose_first_file(const first_choices& choices, const fs::path& path) {
  std::error_code missing;
  const bool is_elsewhere = !fs::equivalent(fs::absolute(path).parent_path(), ".", missing);
  first_file file;
  const auto url_value = [&](const std::string& url) {
    file.holds_password |= shows_password(without_variables(url, file.unset_variables));
    return toml_string(is_elsewhere ? anchored(url) : url);
  };
  std::string data_dir = choices.data_dir;
  if (data_dir.empty()) {
    data_dir = settings{}.data_dir;
  } else if (is_elsewhere && !data_dir.starts_with('/') && !data_dir.starts_with("${")) {
    data_dir = working_prefix("") + data_dir;
  }
  file.text = fmt::format(opening, toml_string(data_dir), url_value(choices.primary));
  if (choices.replicas.empty()) file.text += no_replica;
  for (std::size_t index = 0; index < choices.replicas.size(); ++index) {
    file.text += fmt::format("\n[[replica]]\nname = \"r{}\"\nurl = {}\n", index + 1,
                             url_value(choices.replicas[index]));
  }
  std::erase_if(file.unset_variables,
                [](const std::string& name) { return std::getenv(name.c_str()) != nullptr; });
  check_text(file.text, path);
  return file;
}

}  // namespace hihooi::config
