#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "config/first_file.hpp"
#include "config/variables.hpp"
#include "config/wording.hpp"
#include "engines/adoption.hpp"

namespace hihooi::cmd {
namespace {

namespace fs = std::filesystem;

/// A URL with a variable that is not set is judged by the first command that needs it.
void check_url(const char* option, const std::string& text) {
  try {
    engines::make_adoption(config::parse_database_url(config::expand_url_variables(text)), {});
  } catch (const config::unset_variable&) {
    return;
  } catch (const usage_failure& error) {
    throw usage_failure(fmt::format("{}: {}", option, error.what()), error.detail(), error.hint());
  }
}

/// In place, so that a file which it replaces keeps its owner.
void write_file(const fs::path& path, std::string_view text, bool is_private, bool replaces) {
  const int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NONBLOCK | (replaces ? 0 : O_EXCL);
  const int descriptor = open(path.c_str(), flags, is_private ? 0600 : 0644);
  if (descriptor < 0 && errno == EEXIST) {
    throw failure(fmt::format("{} exists already", path.native()), {},
                  "To replace it, add --force. To write another file, give --config FILE.");
  }
  const std::unique_ptr<FILE, int (*)(FILE*)> file{
      descriptor < 0 ? nullptr : fdopen(descriptor, "w"), std::fclose};
  // Truncation comes first, since it fails on all but a plain file.
  if (!file || ftruncate(descriptor, 0) != 0 || (is_private && fchmod(descriptor, 0600) != 0) ||
      std::fwrite(text.data(), 1, text.size(), file.get()) != text.size() ||
      std::fflush(file.get()) != 0 || fsync(descriptor) != 0) {
    const int error = errno;
    throw failure(fmt::format("cannot write {}", path.native()), config::system_reason(error),
                  "Name a file in a folder that you can write to, with --config.");
  }
}

std::string shell_word(const std::string& text) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view{"/._-"}.find(char(letter)) != std::string::npos;
  };
  if (std::ranges::all_of(text, is_plain)) return text;
  std::string quoted = "'";
  for (const char letter : text) quoted += letter == '\'' ? R"('\'')" : std::string{letter};
  return quoted + '\'';
}

exit_code run_init(const invocation& call) {
  const std::optional<std::string> primary = call.option("primary");
  if (!primary) {
    throw usage_failure("init needs --primary URL", {}, "For example: " + init_command().example);
  }
  if (call.option("data-dir") == "") throw usage_failure("--data-dir is empty");
  config::first_choices choices{.primary = *primary,
                                .data_dir = call.option("data-dir").value_or("")};
  if (call.lists.contains("replica")) choices.replicas = call.lists.at("replica");
  check_url("--primary", choices.primary);
  for (const std::string& replica : choices.replicas) check_url("--replica", replica);

  const std::string named = call.configuration_file();
  const fs::path path = named.empty() ? config::usual_file : named;
  const config::first_file file = config::compose_first_file(choices, path);
  write_file(path, file.text, file.holds_password, call.option("force").has_value());

  std::vector<std::string> next;
  next.reserve(file.unset_variables.size() + 2);
  for (const std::string& name : file.unset_variables) next.push_back("export " + name + "=...");
  for (const char* step : {"check", "start"}) {
    next.push_back(
        fmt::format("hihooi {}{}", step, named.empty() ? "" : " --config " + shell_word(named)));
  }
  if (call.json) {
    print_json({{"config", fs::absolute(path).lexically_normal()},
                {"replicas", choices.replicas.size()},
                {"holds_password", file.holds_password},
                {"next", next}});
  } else {
    fmt::print(
        "Wrote {}.{} Next:\n\n    {}\n\ncheck changes nothing, and says what to fix first.\n",
        path.native(), file.holds_password ? " It holds a password, so its mode is 0600." : "",
        fmt::join(next, "\n    "));
  }
  return exit_code::success;
}

}  // namespace

command init_command() {
  return {.name = "init",
          .summary = "Write a short configuration for your databases",
          .example =
              "hihooi init --primary 'postgresql://postgres:${DB_PASSWORD}@db0/app' "
              "--replica 'postgresql://postgres:${DB_PASSWORD}@db1/app'",
          .options = {{"", "primary", "URL", "The database that you have"},
                      {"", "replica", "URL", "An empty database; give it once for each", true},
                      {"", "data-dir", "FOLDER", "For hihooi's own files (default: hihooi-data)"},
                      {"", "force", "", "Replace the file if it exists"}},
          .run = run_init};
}

}  // namespace hihooi::cmd
