#include "engines/firebird/library.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <ibase.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <mutex>

#include "config/failure.hpp"

// The library exports this for its own tools, and declares it in no public header.
extern "C" int gds__get_prefix(short which, const char* folder);

namespace hihooi::engines::firebird {
namespace {

namespace fs = std::filesystem;

enum prefix : short { root_prefix = 0, lock_prefix = 1, message_prefix = 2 };

/// With its Loopback provider, Firebird would hand a file that it cannot open to a local server.
constexpr const char* configuration = R"(Providers = Remote,Engine12
ExternalFileAccess = None
UdfAccess = None
DeadlockTimeout = 1
ConnectionTimeout = 10
)";

/// The library cuts a folder's name at a space.
fs::path private_folder() {
  std::error_code unusable;
  fs::path parent = fs::temp_directory_path(unusable);
  if (unusable || parent.native().find(' ') != std::string::npos) parent = "/tmp";
  fs::path folder = parent / fmt::format("hihooi-firebird-{}", ::geteuid());
  ::mkdir(folder.c_str(), S_IRWXU);
  struct stat found{};
  if (::lstat(folder.c_str(), &found) != 0 || !S_ISDIR(found.st_mode) ||
      found.st_uid != ::geteuid() || (found.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    throw failure(fmt::format("cannot keep Firebird's locks in \"{}\"", folder.string()),
                  "It must be a folder that only this user can write.",
                  "Remove it, or set TMPDIR to another folder.");
  }
  return folder;
}

/// Other processes of this user may be reading the file.
void write_configuration(const fs::path& folder) {
  const fs::path draft = folder / fmt::format("firebird.conf.{}", ::getpid());
  std::ofstream file{draft};
  file << configuration;
  file.close();
  if (!file || ::rename(draft.c_str(), (folder / "firebird.conf").c_str()) != 0) {
    throw failure(fmt::format("cannot write \"{}\"", draft.string()));
  }
}

fs::path installed_root() {
  Dl_info library{};
  ::dladdr(reinterpret_cast<void*>(&gds__get_prefix), &library);
  return fs::path{library.dli_fname != nullptr ? library.dli_fname : ""}.parent_path() /
         "firebird/3.0";
}

/// Firebird looks for them under its root, and accepts a link only to what is already loaded.
void link_character_sets(const fs::path& folder) {
  std::error_code ignored;
  const fs::path installed = fs::canonical(installed_root() / "intl", ignored);
  fs::create_directory_symlink(installed, folder / "intl", ignored);
  ::dlopen((installed / "libfbintl.so").c_str(), RTLD_LAZY);
}

void set_folders() {
  if (std::getenv("FIREBIRD") != nullptr) return;
  const fs::path folder = private_folder();
  write_configuration(folder);

  gds__get_prefix(root_prefix, folder.c_str());
  gds__get_prefix(lock_prefix, folder.c_str());
  gds__get_prefix(message_prefix, installed_root().c_str());
  link_character_sets(folder);
}

}  // namespace

void prepare_library() {
  static std::mutex mutex;
  static bool is_prepared = false;
  const std::lock_guard guard{mutex};
  if (!is_prepared) set_folders();
  is_prepared = true;
}

}  // namespace hihooi::engines::firebird
