#include "engines/postgresql/programs.hpp"

#include <unistd.h>

#include <fmt/format.h>

#include <cstdlib>
#include <map>
#include <sstream>

#include "engines/engine.hpp"

namespace hihooi::engines::postgresql {

namespace fs = std::filesystem;

namespace {

std::string install_hint(std::string_view program, int major_version) {
  const bool is_client = program == "pg_dump" || program == "pg_restore";
  return fmt::format("Install it: apt-get install postgresql{}{}", is_client ? "-client" : "",
                     major_version == 0 ? "" : fmt::format("-{}", major_version));
}

}  // namespace

std::string find_program(std::string_view name, int major_version) {
  std::map<long, fs::path> installed;
  std::error_code ignored;
  for (const auto& version : fs::directory_iterator("/usr/lib/postgresql", ignored)) {
    const fs::path program = version.path() / "bin" / name;
    if (access(program.c_str(), X_OK) != 0) continue;
    installed[std::strtol(version.path().filename().c_str(), nullptr, 10)] = program;
  }
  if (installed.contains(major_version)) return installed[major_version];
  if (!installed.empty()) {
    const auto& [version, newest] = *installed.rbegin();
    if (version > major_version) return newest;
    throw failure(fmt::format("PostgreSQL's program {} is too old", name),
                  fmt::format("The newest is of version {}, and the database of version {}.",
                              version, major_version),
                  install_hint(name, major_version));
  }

  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    const fs::path program = fs::path(folder) / name;
    if (access(program.c_str(), X_OK) == 0) return fs::absolute(program);
  }
  throw failure(fmt::format("cannot find PostgreSQL's program {}", name),
                "It is neither under /usr/lib/postgresql nor on the PATH.",
                install_hint(name, major_version));
}

}  // namespace hihooi::engines::postgresql
