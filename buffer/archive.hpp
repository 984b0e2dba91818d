#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "buffer/tstate.hpp"
#include "config/failure.hpp"

namespace hihooi::buffer {

class archive_store;

/// What an archive holds. It is stored with every write, atomically.
struct archive_extent {
  history_id history{};
  tsid trimmed{};  ///< It holds the TStates after this one.
  source_position trimmed_position{};
  tsid last{};  ///< The last whole TState.
  source_position last_position{};
  source_position reached{};  ///< Every commit up to here is in the archive.

  bool operator==(const archive_extent&) const = default;
};

/// A part can never be read: it was trimmed, is damaged, or is of another history.
class part_gone : public failure {
 public:
  using failure::failure;
};

/// The archive's files are not as it left them.
class archive_damaged : public part_gone {
 public:
  explicit archive_damaged(std::string detail)
      : part_gone("the archive is damaged", std::move(detail)) {}
};

/// What was to be appended does not follow what the archive holds. The archive itself is sound.
class out_of_order : public failure {
 public:
  using failure::failure;
};

/// The archive cannot be opened until its disk has room.
class archive_disk_full : public failure {
 public:
  using failure::failure;
};

/// A reader changes no file, and sees the archive as it was at its opening. That may fail, or miss
/// some TStates, while another process writes.
enum class archive_access { write, read };

/// Every TState that a replica may still need, in RocksDB; see docs/formats.md.
///
/// One thread at a time may call it. Calls block, and throw failure. A write is with the operating
/// system when its call returns, and on disk about 200 ms later.
class archive {
 public:
  /// Opens or creates it, and drops an unfinished TState.
  explicit archive(std::filesystem::path folder, archive_access access = archive_access::write);
  ~archive();

  const archive_extent& extent() const { return extent_; }

  /// Drops the parts of an unfinished TState and syncs. After a failed write it opens the files
  /// afresh, so the extent is what they hold.
  void open_tail();

  /// Empties it, durably. The new history's first TSID follows the old one's last, and
  /// `after`.
  void start_history(history_id history, source_position position, tsid after = {});

  /// Adds all of `parts`, which must be the next in order, or none. After a failure it refuses
  /// every append until `open_tail`, so that no later one can hide the gap.
  void append(std::span<const encoded_part> parts, source_position reached);

  /// The last `reached` that is on disk. Throws if a sync has failed.
  source_position synced();

  /// The parts from (`id`, `index`) to the end of `up_to`, or as many as first fill `max_bytes`:
  /// at least one. Throws part_gone if the first is.
  std::vector<encoded_part> read(history_id history, tsid id, std::uint32_t index, tsid up_to,
                                 std::uint64_t max_bytes);

  /// The last TSID at or before a position, which is between the trimmed point's and `reached`.
  tsid locate(source_position position);

  /// Forgets the TStates up to this one. Their disk space is freed in the background.
  void trim(tsid up_to);

  /// How far to trim so that the TStates that stay take about `max_bytes` at most.
  tsid trim_point_for(std::uint64_t max_bytes);

  /// Throws archive_damaged if one of its files was deleted, or its upkeep has met damage.
  void check_files();

  /// The size of its files.
  std::uint64_t bytes() const;

 private:
  archive_store& store();
  source_position position_of(tsid id);

  std::filesystem::path folder_;
  std::unique_ptr<archive_store> store_;  ///< Null if opening it afresh has failed.
  archive_extent extent_;
  std::uint32_t next_index_ = 0;  ///< Of the TState after `extent_.last`.
  bool accepts_appends_ = false;
};

}  // namespace hihooi::buffer
