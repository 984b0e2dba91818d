#include "engines/postgresql/programs.hpp"

#include <unistd.h>

#include <fmt/format.h>

#include <cstdlib>
#include <deque>
#include <fstream>
#include <map>
#include <sstream>
#include <thread>

#include "engines/engine.hpp"

namespace hihooi::engines::postgresql {

namespace fs = std::filesystem;

std::string find_program(std::string_view name, int major_version) {
  std::map<long, fs::path> installed;
  std::error_code ignored;
  for (const auto& version : fs::directory_iterator("/usr/lib/postgresql", ignored)) {
    const fs::path program = version.path() / "bin" / name;
    if (access(program.c_str(), X_OK) != 0) continue;
    installed[std::strtol(version.path().filename().c_str(), nullptr, 10)] = program;
  }
  if (installed.contains(major_version)) return installed[major_version];
  if (!installed.empty()) return installed.rbegin()->second;

  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    const fs::path program = fs::path(folder) / name;
    if (access(program.c_str(), X_OK) == 0) return fs::absolute(program);
  }
  throw failure(fmt::format("cannot find PostgreSQL's program {}", name),
                "It is neither under /usr/lib/postgresql nor on the PATH.",
                "Install it: apt-get install postgresql");
}

void run_program(std::string_view name, const child_options& options, const std::stop_token& stop) {
  child_process child(options);
  while (!child.poll()) {
    if (stop.stop_requested()) throw unreachable(fmt::format("{} was told to stop", name));
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  if (child.wait() != 0) throw failure(fmt::format("{} failed", name), tail_of(options.output));
}

std::string tail_of(const fs::path& log) {
  constexpr std::size_t line_count = 4;
  std::ifstream file(log);
  std::deque<std::string> lines;
  for (std::string line; std::getline(file, line);) {
    // pg_restore goes on to quote the statement, which can hold a foreign server's password.
    if (line.starts_with("Command was:")) break;
    if (!line.empty()) lines.push_back(line);
    if (lines.size() > line_count) lines.pop_front();
  }
  return fmt::format("{}", fmt::join(lines, "\n"));
}

}  // namespace hihooi::engines::postgresql
