#include "buffer/labelled_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>
#include <xxhash.h>

#include <cassert>
#include <cerrno>
#include <cstdio>
#include <utility>

#include "buffer/bytes.hpp"
#include "config/wording.hpp"

namespace hihooi::buffer {
namespace {

namespace fs = std::filesystem;

constexpr std::uint8_t label_version = 1;

std::size_t label_bytes(file_kind kind) {
  return 1 + kind.name.size() + (kind.numbers + 1) * fixed_bytes;
}

std::uint64_t checksum_of(std::string_view label, file_kind kind) {
  return XXH3_64bits(label.data(), label_bytes(kind) - fixed_bytes);
}

fs::path draft_of(const fs::path& file) {
  return file.native() + ".new";
}

failure cannot(std::string_view verb, const fs::path& file) {
  const int error = errno;
  return failure(fmt::format("cannot {} {}", verb, file.native()), config::system_reason(error),
                 "Check the folder's rights and free space.");
}

}  // namespace

descriptor::~descriptor() {
  if (number_ >= 0) ::close(number_);
}

file_draft::file_draft(fs::path file, file_kind kind)
    : file_(std::move(file)),
      kind_(kind),
      draft_(::open(draft_of(file_).c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600)) {
  if (draft_.number() < 0) throw cannot("write", file_);
}

file_draft::~file_draft() {
  clean_up(file_);
}

void file_draft::clean_up(const fs::path& file) {
  ::unlink(draft_of(file).c_str());
}

void file_draft::append(std::string_view bytes) {
  const std::uint64_t offset = label_bytes(kind_) + size_;
  write_at(offset, bytes);
  size_ += bytes.size();
  // A large file that is flushed all at once would stall the archive's syncs on the same disk.
  ::sync_file_range(draft_.number(), static_cast<off_t>(offset), std::ssize(bytes),
                    SYNC_FILE_RANGE_WRITE);
}

void file_draft::commit(const std::vector<std::uint64_t>& numbers) {
  assert(numbers.size() == kind_.numbers);
  std::string label(1, static_cast<char>(label_version));
  label += kind_.name;
  for (const std::uint64_t each : numbers) put_fixed(label, each);
  put_fixed(label, checksum_of(label, kind_));
  write_at(0, label);
  const descriptor folder{::open(file_.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
  if (folder.number() < 0 || ::fsync(draft_.number()) != 0 ||
      std::rename(draft_of(file_).c_str(), file_.c_str()) != 0 || ::fsync(folder.number()) != 0) {
    throw cannot("write", file_);
  }
}

void file_draft::write_at(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = TEMP_FAILURE_RETRY(
        ::pwrite(draft_.number(), bytes.data(), bytes.size(), static_cast<off_t>(offset)));
    if (written < 0) throw cannot("write", file_);
    bytes.remove_prefix(static_cast<std::size_t>(written));
    offset += static_cast<std::uint64_t>(written);
  }
}

labelled_file::labelled_file(fs::path file, file_kind kind)
    : file_(std::move(file)), kind_(kind), opened_(::open(file_.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (opened_.number() < 0) throw cannot("read", file_);
  const std::string label = read_at(0, label_bytes(kind));
  byte_reader in{label, file_.native()};
  const std::string_view version = in.take(1);
  in.require(in.take(kind.name.size()) == kind.name, "It does not begin as such a file does.");
  // Only now, or most garbage would pass for a newer format.
  byte_reader{version, file_.native()}.version(label_version);
  while (numbers_.size() < kind.numbers) numbers_.push_back(in.fixed());
  const std::uint64_t checksum = in.fixed();
  in.require(checksum == checksum_of(label, kind), "The checksum of its label does not match.");
}

std::string labelled_file::read(std::uint64_t offset, std::size_t size) const {
  return read_at(label_bytes(kind_) + offset, size);
}

std::string labelled_file::read_at(std::uint64_t offset, std::size_t size) const {
  std::string bytes(size, '\0');
  std::size_t filled = 0;
  while (filled < size) {
    const ssize_t got =
        TEMP_FAILURE_RETRY(::pread(opened_.number(), bytes.data() + filled, size - filled,
                                   static_cast<off_t>(offset + filled)));
    if (got < 0) throw cannot("read", file_);
    if (got == 0) break;
    filled += static_cast<std::size_t>(got);
  }
  bytes.resize(filled);
  return bytes;
}

}  // namespace hihooi::buffer
