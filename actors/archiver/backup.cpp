#include "actors/archiver/backup.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <chrono>
#include <thread>

#include "actors/archiver/seed_shelf.hpp"
#include "buffer/part_place.hpp"

namespace hihooi::actors::archiver_role {
namespace {

/// A reader keeps every file of the archive open.
void allow_many_files() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

std::unique_ptr<backup> backup::open(const std::filesystem::path& data_dir) {
  const archive_files files{data_dir};
  if (std::error_code error; !std::filesystem::exists(files.seed, error) && !error) {
    throw failure(
        fmt::format("there is no seed in {}", data_dir.native()), {},
        "Take one with: hihooi checkpoint. In a cluster, restore on the archiver's node.");
  }
  allow_many_files();
  // A running archiver may replace the seed, or a file of the archive, while they are opened.
  constexpr int attempts = 4;
  for (int attempt = 1;; ++attempt) {
    auto opened = std::make_unique<backup>(files);
    if (opened->shortfall().empty() || attempt == attempts) return opened;
    std::this_thread::sleep_for(std::chrono::milliseconds{100});
  }
}

backup::backup(const archive_files& files) : seed_(files.seed), last_(seed_.label().id) {
  try {
    const buffer::archive_extent& extent =
        archive_.emplace(files.archive, buffer::archive_access::read).extent();
    if (!seed_.label().leads_into(extent.history, extent.trimmed, extent.last) ||
        is_rejected(files, seed_.label())) {
      throw failure("the archive does not go on from the seed");
    }
    visit(extent.last, [&](const buffer::encoded_part& part) {
      if (part.last) last_ = part.id;
    });
  } catch (const failure& error) {
    shortfall_ = error.one_line();
  }
}

void backup::visit(tsid up_to, const std::function<void(const buffer::encoded_part&)>& take) {
  constexpr std::uint64_t read_bytes = 4 << 20;
  for (buffer::part_place place{next(seed_.label().id)}; place.id <= up_to;) {
    for (const buffer::encoded_part& part :
         archive_.value().read(seed_.label().history, place.id, place.index, up_to, read_bytes)) {
      take(part);
      place = buffer::place_after(part);
    }
  }
}

}  // namespace hihooi::actors::archiver_role
