#include "engines/postgresql/libpq_defaults.hpp"

#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "config/values.hpp"
#include "engines/postgresql/postgresql.hpp"

namespace hihooi::engines::postgresql {
namespace {

using config::database_url;

void take_variable(const char* name, std::string& field) {
  const char* value = std::getenv(name);
  if (field.empty() && value != nullptr) field = value;
}

/// A service's file outranks the variables, and only libpq reads it.
bool is_completed_here(const database_url& url) {
  return !url.options.contains("service");
}

struct system_user {
  std::string name;
  std::string home;
};

system_user own_user() {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> storage{};
  getpwuid_r(geteuid(), &entry, storage.data(), storage.size(), &found);
  return found == nullptr ? system_user{} : system_user{entry.pw_name, entry.pw_dir};
}

/// Empty if others may read it, or if it is no plain file: libpq ignores such a one too.
std::string read_password_file(const database_url& url) {
  std::string path = url.options.contains("passfile") ? url.options.at("passfile") : "";
  take_variable("PGPASSFILE", path);
  if (path.empty()) {
    take_variable("HOME", path);
    path = (path.empty() ? own_user().home : path) + "/.pgpass";
  }
  struct stat facts{};
  if (stat(path.c_str(), &facts) != 0 || !S_ISREG(facts.st_mode) ||
      (facts.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
    return {};
  }
  std::ostringstream text;
  text << std::ifstream{path}.rdbuf();
  return text.str();
}

char take_unescaped(std::string_view& line) {
  if (line.size() > 1 && line.front() == '\\') line.remove_prefix(1);
  const char letter = line.front();
  line.remove_prefix(1);
  return letter;
}

/// As in libpq, the colons of an IPv6 address match with or without their backslashes.
bool take_field(std::string_view& line, std::string_view wanted) {
  if (line.starts_with("*:")) wanted = "*";
  for (const char letter : wanted) {
    if (line.empty() || take_unescaped(line) != letter) return false;
  }
  if (!line.starts_with(':')) return false;
  line.remove_prefix(1);
  return true;
}

}  // namespace

std::optional<std::string> password_in(std::string_view text, const database_url& url) {
  const bool is_usual_socket = url.host.empty() || url.host == usual_socket_folder;
  std::istringstream lines{std::string{text}};
  for (std::string whole; std::getline(lines, whole);) {
    whole.erase(whole.find_last_not_of('\r') + 1);
    std::string_view line = whole;
    if (line.starts_with('#') || !take_field(line, is_usual_socket ? "localhost" : url.host) ||
        !take_field(line, std::to_string(url.port == 0 ? traits.usual_port : url.port)) ||
        !take_field(line, database_of(url)) || !take_field(line, url.user)) {
      continue;
    }
    std::string password;
    while (!line.empty() && line.front() != ':') password += take_unescaped(line);
    return password;
  }
  return std::nullopt;
}

void complete_like_libpq(database_url& url) {
  if (!is_completed_here(url)) return;
  std::string port;
  take_variable("PGPORT", port);
  if (url.port == 0) url.port = config::parse_port(port).value_or(0);
  take_variable("PGHOST", url.host);
  take_variable("PGUSER", url.user);
  take_variable("PGDATABASE", url.database);
  take_variable("PGPASSWORD", url.password);
  if (url.user.empty()) url.user = own_user().name;
}

std::string password_on_file(const database_url& url) {
  if (!is_completed_here(url)) return {};
  return password_in(read_password_file(url), url).value_or("");
}

}  // namespace hihooi::engines::postgresql
