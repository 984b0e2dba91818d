#include "actors/controller/data_folder.hpp"

#include <fcntl.h>
#include <openssl/rand.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <fmt/format.h>

#include <array>
#include <cerrno>

#include "config/failure.hpp"
#include "config/private_file.hpp"
#include "config/text_file.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;

failure unusable(const fs::path& folder, int error) {
  return failure(fmt::format("cannot use the data folder {}", folder.native()),
                 config::system_reason(error),
                 "Set data_dir to a folder that this user can create or write to.");
}

}  // namespace

data_folder::data_folder(fs::path path)
    : path_(path.has_filename() ? std::move(path) : path.parent_path()) {
  std::error_code error;
  for (fs::path part = path_; fs::symlink_status(part, error).type() == fs::file_type::not_found;
       part = part.parent_path()) {
    created_.push_back(part);
  }
  if (fs::create_directories(path_, error)) fs::permissions(path_, fs::perms::owner_all, error);
  if (error) {
    remove_created();
    throw unusable(path_, error.value());
  }
  lock();
  keep_ = !fs::is_empty(path_, error);
}

// The lock is on the folder itself, so taking it creates nothing.
void data_folder::lock() {
  if (access(path_.c_str(), R_OK | W_OK | X_OK) != 0) throw unusable(path_, errno);
  descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0) throw unusable(path_, errno);
  if (flock(descriptor_, LOCK_EX | LOCK_NB) == 0) return;
  const int error = errno;
  close(descriptor_);
  if (error != EWOULDBLOCK) throw unusable(path_, error);
  throw failure(fmt::format("another hihooi is using the data folder {}", path_.native()),
                "It holds the folder's lock.", "Stop it, or give this one another data_dir.");
}

data_folder::~data_folder() {
  if (!keep_) {
    std::error_code error;
    for (fs::directory_iterator entry{path_, error}; !error && entry != fs::directory_iterator{};
         entry.increment(error)) {
      fs::remove_all(entry->path(), error);
    }
    remove_created();
  }
  close(descriptor_);
}

void data_folder::remove_created() const {
  for (const fs::path& folder : created_) rmdir(folder.c_str());
}

fs::path data_folder::short_path(std::string_view name) const {
  fs::path plain = path_ / name;
  if (plain.native().size() < sizeof(sockaddr_un::sun_path)) return plain;
  return fmt::format("/proc/self/fd/{}/{}", descriptor_, name);
}

fs::path data_folder::private_subfolder(std::string_view name) const {
  fs::path folder = path_ / name;
  if (mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) throw unusable(path_, errno);
  return folder;
}

void check_data_folder(const fs::path& path) {
  std::error_code error;
  fs::path nearest = path;
  while (fs::symlink_status(nearest, error).type() == fs::file_type::not_found) {
    nearest = nearest.parent_path();
  }
  if (access(nearest.c_str(), (nearest == path ? R_OK : 0) | W_OK | X_OK) != 0) {
    throw unusable(path, errno);
  }
  if (!fs::is_directory(nearest, error)) throw unusable(path, ENOTDIR);
}

bool is_in_use(const fs::path& data_dir) {
  const int descriptor = open(data_dir.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return false;
  const bool is_locked = flock(descriptor, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  close(descriptor);
  return is_locked;
}

std::optional<std::string> read_admin_token(const fs::path& data_dir) {
  const fs::path path = data_dir / admin_token_file;
  if (access(path.c_str(), R_OK) != 0) {
    const int error = errno;
    if (error == ENOENT) return std::nullopt;
    throw failure(fmt::format("cannot read the admin token {}", path.native()),
                  config::system_reason(error), "Run this as the user who runs hihooi.");
  }
  const std::string text = config::read_text_file(path);
  return text.substr(0, text.find('\n'));
}

std::string ensure_admin_token(const data_folder& folder) {
  std::array<unsigned char, 32> random{};
  std::string token = read_admin_token(folder.path()).value_or("");
  if (token.size() < random.size()) {
    if (RAND_bytes(random.data(), random.size()) != 1) throw failure("cannot make an admin token");
    token = fmt::format("{:02x}", fmt::join(random, ""));
  }
  config::write_private_file(folder.path() / admin_token_file, token + "\n");
  return token;
}

}  // namespace hihooi::actors
