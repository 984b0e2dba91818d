#include "engines/added_databases.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "config/failure.hpp"
#include "config/wording.hpp"

namespace hihooi::engines {
namespace {

namespace fs = std::filesystem;

/// Ends the name of a folder that is being filled or deleted.
constexpr const char* partial = ".partial";

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code missing;
  return {fs::directory_iterator{folder, missing}, {}};
}

void make_durable(const fs::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const bool synced = descriptor >= 0 && fsync(descriptor) == 0;
  const int error = errno;
  if (descriptor >= 0) close(descriptor);
  if (!synced) {
    throw failure(fmt::format("cannot write {}", path.native()), config::system_reason(error));
  }
}

void warn_of(const std::string& name, const failure& error) {
  spdlog::warn("the local database \"{}\" does not start: {}", name, error.one_line());
}

}  // namespace

added_databases::added_databases(const fs::path& data_dir, const std::stop_token& stop)
    : folder_(fs::absolute(data_dir).lexically_normal() / "added") {
  for (const fs::path& engine : entries_of(folder_)) {
    for (const fs::path& home : entries_of(engine)) {
      if (home.extension() == partial) continue;
      try {
        running_.emplace(home.filename(), open_local_database(engine.filename().native(), home));
      } catch (const failure& error) {
        warn_of(home.filename(), error);
      }
    }
  }
  for (const auto& [name, database] : running_) {
    try {
      database->await_ready(stop);
    } catch (const failure& error) {
      warn_of(name, error);
    }
  }
}

config::database_url added_databases::create(const std::string& name,
                                             const config::database_url& primary,
                                             const std::stop_token& stop) {
  const fs::path home = folder_ / primary.scheme / name;
  const fs::path draft = home.native() + partial;
  if (fs::exists(home) || !fs::create_directories(draft)) {
    throw failure(fmt::format("there is a local database named \"{}\" already", name));
  }
  fs::permissions(draft, fs::perms::owner_all);
  create_local_database(primary, draft, stop);
  for (const fs::path& entry : entries_of(draft)) make_durable(entry);
  fs::rename(draft, home);
  for (const fs::path& path : {home, home.parent_path(), folder_}) make_durable(path);
  const auto& database = running_[name] = open_local_database(primary.scheme, home);
  database->await_ready(stop);
  return database->url();
}

void added_databases::destroy(const std::string& name) {
  running_.erase(name);
  for (const fs::path& engine : entries_of(folder_)) {
    const fs::path remains = engine / (name + partial);
    if (fs::exists(engine / name)) fs::rename(engine / name, remains);
    fs::remove_all(remains);
  }
}

}  // namespace hihooi::engines
