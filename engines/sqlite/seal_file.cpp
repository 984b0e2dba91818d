#include "engines/sqlite/seal_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "config/failure.hpp"

namespace hihooi::engines::sqlite {
namespace {

constexpr std::size_t seal_bytes = 128;
constexpr std::string_view journal_line = "1 rollback journal\n";

/// An empty file counts as a missing one, since merely reading a database can create or remove it.
std::string impression_of(const std::string& file) {
  struct stat facts{};
  if (::stat(file.c_str(), &facts) != 0 || facts.st_size == 0) return "0";
  return fmt::format("{}@{}.{:09}", facts.st_size, facts.st_mtim.tv_sec, facts.st_mtim.tv_nsec);
}

std::string line_of(const std::string& impression) {
  return fmt::format("1 {:{}}\n", impression, seal_bytes - 3);
}

}  // namespace

seal_file::seal_file(const std::filesystem::path& database)
    : database_(std::filesystem::weakly_canonical(database).string()),
      descriptor_(::open(path_of(database).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)) {
  if (descriptor_ < 0) {
    const std::string reason = std::generic_category().message(errno);
    throw failure(fmt::format("cannot open \"{}-hihooi\"", database_), reason + '.',
                  "Let hihooi's user write to that file and its folder.");
  }
}

seal_file::~seal_file() {
  ::close(descriptor_);
}

bool seal_file::try_lock() const {
  return ::flock(descriptor_, LOCK_EX | LOCK_NB) == 0;
}

std::string seal_file::impression() const {
  return impression_of(database_) + ' ' + impression_of(database_ + "-wal");
}

bool seal_file::holds(const std::string& impression) const {
  std::string line(seal_bytes, '\0');
  return ::pread(descriptor_, line.data(), line.size(), 0) > 0 && line == line_of(impression);
}

void seal_file::store(const std::string& impression) const {
  const std::string line = line_of(impression);
  if (::pwrite(descriptor_, line.data(), line.size(), 0) < 0) {
    spdlog::debug("cannot write {}-hihooi, so a restart will reseed the replicas", database_);
  }
}

void seal_file::note_rollback_journal() const {
  clear();
  if (::pwrite(descriptor_, journal_line.data(), journal_line.size(), seal_bytes) < 0 ||
      ::fdatasync(descriptor_) != 0) {
    const std::string reason = std::generic_category().message(errno);
    throw failure(fmt::format("cannot write \"{}-hihooi\"", database_), reason + '.');
  }
}

bool seal_file::had_rollback_journal() const {
  std::string line(journal_line.size(), '\0');
  return ::pread(descriptor_, line.data(), line.size(), seal_bytes) > 0 && line == journal_line;
}

std::filesystem::path seal_file::path_of(const std::filesystem::path& database) {
  return std::filesystem::weakly_canonical(database).string() + "-hihooi";
}

}  // namespace hihooi::engines::sqlite
