#pragma once

#include <fstream>
#include <optional>

#include "actors/archiver/archive_keeper.hpp"
#include "actors/archiver/seed_shelf.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors::archiver_role {

/// The archiver's plain classes in a folder of their own, with a history begun in epoch 5.
struct archive_rig {
  static constexpr history_id history{42};
  static constexpr std::uint64_t megabyte = 1 << 20;

  archive_rig() {
    restart();
    keeper->start_history(history, source_position{5}, epoch{5});
  }

  void restart() {
    shelf.reset();
    keeper.reset();
    keeper.emplace(files, 16 * megabyte, needs.emplace(), board.emplace());
    shelf.emplace(files, *needs, *board);
  }

  void append(std::uint64_t first, std::uint64_t last, std::size_t size = 20) {
    keeper->append(buffer::fixtures::parts_of(first, last, size), {}, epoch{5});
  }

  std::size_t read(std::uint64_t first) {
    return keeper->read(history, tsid{first}, 0, tsid{UINT32_MAX}, 99 * megabyte).size();
  }

  /// The trimmed TSID, once the replicas have applied up to this one.
  std::uint64_t trim(std::uint64_t applied) {
    needs->replicas_need_after(tsid{applied});
    keeper->tend();
    return number(keeper->extent().trimmed);
  }

  void store_seed(std::uint64_t id, const std::string& bytes = "seed") {
    shelf->begin("writer");
    shelf->write("writer", bytes);
    shelf->store("writer", {history, epoch{5}, tsid{id}, bytes.size(), 1'000 + id});
  }

  static void overwrite(const std::filesystem::path& file, std::uint64_t offset,
                        const std::string& bytes) {
    std::fstream{file, std::ios::in | std::ios::out}.seekp(static_cast<std::streamoff>(offset))
        << bytes;
  }

  /// Closes the archive with its TStates in a table file, and damages the middle of that.
  void damage_table() {
    restart();
    keeper.reset();
    for (const auto& file : std::filesystem::directory_iterator{files.archive}) {
      if (file.path().extension() != ".sst" || file.file_size() < megabyte) continue;
      overwrite(file, file.file_size() / 2, "not what was written");
    }
  }

  buffer::fixtures::temporary_folder folder;
  archive_files files{folder.path()};
  std::optional<retention> needs;
  std::optional<alarms> board;
  std::optional<archive_keeper> keeper;
  std::optional<seed_shelf> shelf;
};

}  // namespace hihooi::actors::archiver_role
