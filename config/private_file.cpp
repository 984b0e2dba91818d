#include "config/private_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <fmt/format.h>

#include <cerrno>
#include <cstdio>
#include <memory>

#include "config/failure.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

namespace fs = std::filesystem;

bool sync_folder(const fs::path& folder) {
  const int descriptor = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  const bool synced = descriptor >= 0 && fsync(descriptor) == 0;
  if (descriptor >= 0) close(descriptor);
  return synced;
}

}  // namespace

void write_private_file(const fs::path& path, std::string_view contents) {
  const std::string draft = path.native() + ".new";
  unlink(draft.c_str());
  const int descriptor = open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  const std::unique_ptr<FILE, int (*)(FILE*)> file{
      descriptor < 0 ? nullptr : fdopen(descriptor, "w"), std::fclose};
  if (!file || std::fwrite(contents.data(), 1, contents.size(), file.get()) != contents.size() ||
      std::fflush(file.get()) != 0 || fsync(descriptor) != 0 ||
      std::rename(draft.c_str(), path.c_str()) != 0 || !sync_folder(path.parent_path())) {
    const int error = errno;
    throw failure(fmt::format("cannot write {}", path.native()), system_reason(error),
                  "Check the folder's rights and free space.");
  }
}

}  // namespace hihooi::config
