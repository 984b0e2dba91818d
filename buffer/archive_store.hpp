#pragma once

#include <condition_variable>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <thread>

#include "buffer/archive.hpp"

namespace rocksdb {
class DB;
class Status;
class WriteBatch;
}  // namespace rocksdb

namespace hihooi::buffer {

archive_disk_full disk_is_full(const std::filesystem::path& folder, std::string detail);

/// The RocksDB database under an `archive`: its keys, and the two threads that sync it and free
/// its space. Both sleep while nothing is written. Calls throw failure.
class archive_store {
 public:
  archive_store(const std::filesystem::path& folder, archive_access access);
  ~archive_store();

  /// Empty in a new archive.
  archive_extent load_extent();

  // Each of these writes stores `extent` too, atomically.
  void put(std::span<const encoded_part> parts, const archive_extent& extent);
  /// Drops the TStates after `trimmed_before` up to `extent.trimmed`.
  void trim(tsid trimmed_before, const archive_extent& extent);
  /// Drops all parts after `extent.last`, and syncs.
  void cut_tail(const archive_extent& extent);

  /// The `reached` of the last extent that is on disk.
  source_position synced();

  /// Whether a write or a sync has failed, after which the store is fit only for reading.
  bool broken();

  /// Visits the stored parts in order from this place on, while `visit` returns true. Throws
  /// part_gone on meeting damage.
  void scan(tsid id, std::uint32_t index, const std::function<bool(encoded_part)>& visit);

  /// Throws part_gone if it is missing or damaged.
  encoded_part last_part_of(tsid id);

  /// What the TStates after `trimmed` up to `last` take.
  std::uint64_t approximate_bytes(tsid trimmed, tsid last);

  /// As archive::check_files.
  void check_files();

 private:
  void note_error(const rocksdb::Status& status);
  void write(rocksdb::WriteBatch& batch, const archive_extent& extent);
  void sync();
  void keep_synced(const std::stop_token& stop);
  void keep_reclaiming(const std::stop_token& stop);
  void reclaim(tsid trimmed);
  void throw_if_broken() const;

  std::string folder_;
  std::unique_ptr<rocksdb::DB> db_;
  std::mutex sync_mutex_;  ///< Held through a sync, so that syncs report in order.

  std::mutex mutex_;  ///< Guards the fields below.
  std::condition_variable_any sync_wanted_;
  std::condition_variable_any reclaim_wanted_;
  std::optional<source_position> unsynced_;
  std::optional<tsid> unreclaimed_;
  source_position synced_{};
  std::string error_;
  bool is_damaged_ = false;

  std::jthread syncer_;
  std::jthread reclaimer_;
};

}  // namespace hihooi::buffer
