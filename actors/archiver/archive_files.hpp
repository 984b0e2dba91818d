#pragma once

#include <filesystem>

namespace hihooi::actors::archiver_role {

/// What the archiver keeps under `data_dir`.
struct archive_files {
  explicit archive_files(const std::filesystem::path& data_dir)
      : archive(data_dir / "archive"),
        damaged_archive(data_dir / "archive.damaged"),
        epoch(data_dir / "archive.epoch"),
        seed(data_dir / "seed"),
        seed_rejection(data_dir / "seed.rejected") {}

  std::filesystem::path archive;
  std::filesystem::path damaged_archive;  ///< The last that was set aside.
  std::filesystem::path epoch;            ///< Outside the archive, so that it outlives one.
  std::filesystem::path seed;
  std::filesystem::path seed_rejection;  ///< Names a seed that the archive may not follow.
};

}  // namespace hihooi::actors::archiver_role
