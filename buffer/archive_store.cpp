#include "buffer/archive_store.hpp"

#include <fmt/format.h>
#include <rocksdb/cache.h>
#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/table.h>
#include <rocksdb/transaction_log.h>
#include <spdlog/spdlog.h>

#include <utility>

#include "buffer/bytes.hpp"
#include "buffer/encoding.hpp"

namespace hihooi::buffer {
namespace {

constexpr std::uint8_t layout_version = 1;
constexpr std::size_t megabyte = std::size_t{1} << 20;
constexpr auto sync_interval = std::chrono::milliseconds{100};

// The extent sorts after the parts. It is in every file, and from there it makes a new file overlap
// only the newest of the others, so compaction leaves old parts alone.
constexpr const char* parts_begin = "p";
constexpr const char* parts_end = "q";
constexpr const char* extent_key = "x";

std::string part_key(tsid id, std::uint32_t index) {
  std::string key = parts_begin;
  put_fixed(key, number(id));
  put_fixed(key, index);
  return key;
}

std::string encode_extent(const archive_extent& extent) {
  std::string out(1, static_cast<char>(layout_version));
  for (const std::uint64_t field :
       {number(extent.history), number(extent.trimmed), number(extent.trimmed_position),
        number(extent.last), number(extent.last_position), number(extent.reached)}) {
    put_number(out, field);
  }
  return out;
}

archive_extent decode_extent(std::string_view bytes, std::string_view subject) {
  byte_reader in{bytes, subject};
  try {
    in.version(layout_version);
    const archive_extent extent{history_id{in.number()},      tsid{in.number()},
                                source_position{in.number()}, tsid{in.number()},
                                source_position{in.number()}, source_position{in.number()}};
    in.require(in.rest().empty() && extent.trimmed <= extent.last, "Its extent makes no sense.");
    return extent;
  } catch (const newer_format&) {
    throw;
  } catch (const failure& error) {
    throw archive_damaged(error.detail());
  }
}

rocksdb::Options small_and_quiet() {
  rocksdb::Options options;
  options.create_if_missing = true;
  options.write_buffer_size = 4 * megabyte;
  options.max_write_buffer_number = 4;
  options.target_file_size_base = 16 * megabyte;
  options.max_bytes_for_level_base = 128 * megabyte;
  options.compression = rocksdb::kLZ4Compression;
  options.max_open_files = 64;
  options.allow_fallocate = false;
  options.allow_concurrent_memtable_write = false;
  options.max_manifest_file_size = megabyte;
  options.info_log_level = rocksdb::WARN_LEVEL;
  options.max_log_file_size = megabyte;
  options.keep_log_file_num = 2;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  rocksdb::BlockBasedTableOptions table;
  table.block_size = 32 * 1024;
  table.block_cache = rocksdb::NewLRUCache(megabyte, 0);
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

bool shows_damage(const rocksdb::Status& status) {
  return status.IsCorruption() || status.IsPathNotFound();
}

void check_read(const rocksdb::Status& status) {
  if (shows_damage(status)) throw archive_damaged(status.ToString());
  if (!status.ok()) throw failure("cannot read the archive", status.ToString());
}

encoded_part part_at(const rocksdb::Iterator& cursor) {
  try {
    return identify(cursor.value().ToString());
  } catch (const newer_format& error) {
    throw part_gone(error.what(), error.detail(), error.hint());
  } catch (const failure& error) {
    throw archive_damaged(error.detail());
  }
}

rocksdb::Status open(const std::string& folder, archive_access access, rocksdb::DB*& opened) {
  rocksdb::Options options = small_and_quiet();
  if (access == archive_access::read) {
    options.create_if_missing = false;
    options.max_open_files = -1;  // An open file stays readable when the writer deletes it.
    return rocksdb::DB::OpenForReadOnly(options, folder, &opened);
  }
  std::error_code error;
  if (std::filesystem::create_directories(folder, error)) {
    std::filesystem::permissions(folder, std::filesystem::perms::owner_all, error);
  }
  if (error == std::errc::no_space_on_device) return rocksdb::Status::NoSpace();
  if (error) return rocksdb::Status::IOError(error.message());
  return rocksdb::DB::Open(options, folder, &opened);
}

bool is_missing(const std::string& file) {
  std::error_code ignored;
  return std::filesystem::status(file, ignored).type() == std::filesystem::file_type::not_found;
}

}  // namespace

archive_disk_full disk_is_full(const std::filesystem::path& folder, std::string detail) {
  return archive_disk_full(fmt::format("the disk of the archive in {} is full", folder.native()),
                           std::move(detail), "Make room there; capture then resumes by itself.");
}

archive_store::archive_store(const std::filesystem::path& folder, archive_access access)
    : folder_(folder) {
  rocksdb::DB* opened = nullptr;
  const rocksdb::Status status = open(folder_, access, opened);
  if (shows_damage(status)) throw archive_damaged(status.ToString());
  if (status.IsNoSpace()) throw disk_is_full(folder, status.ToString());
  if (!status.ok()) {
    throw failure(fmt::format("cannot open the archive in {}", folder_), status.ToString(),
                  "Check that the folder is writable, that its disk has room, and that no other "
                  "hihooi uses it.");
  }
  db_.reset(opened);
  if (access == archive_access::read) return;
  syncer_ = std::jthread{[this](const std::stop_token& stop) { keep_synced(stop); }};
  reclaimer_ = std::jthread{[this](const std::stop_token& stop) { keep_reclaiming(stop); }};
}

archive_store::~archive_store() {
  if (!syncer_.joinable()) return;
  db_->DisableManualCompaction();
  reclaimer_ = {};
  syncer_ = {};
  sync();
}

archive_extent archive_store::load_extent() {
  std::string bytes;
  const rocksdb::Status status = db_->Get({}, extent_key, &bytes);
  if (status.IsNotFound()) return {};
  check_read(status);
  return decode_extent(bytes, fmt::format("the archive in {}", folder_));
}

void archive_store::put(std::span<const encoded_part> parts, const archive_extent& extent) {
  std::size_t size = 128;
  for (const encoded_part& part : parts) size += part.bytes.size() + 32;
  rocksdb::WriteBatch batch{size};
  for (const encoded_part& part : parts) {
    const rocksdb::Status status = batch.Put(part_key(part.id, part.index), part.bytes);
    if (!status.ok()) throw failure("cannot write to the archive", status.ToString());
  }
  write(batch, extent);
}

void archive_store::trim(tsid trimmed_before, const archive_extent& extent) {
  rocksdb::WriteBatch batch;
  batch.DeleteRange(part_key(next(trimmed_before), 0), part_key(next(extent.trimmed), 0));
  write(batch, extent);
  const std::lock_guard lock{mutex_};
  unreclaimed_ = extent.trimmed;
  reclaim_wanted_.notify_one();
}

void archive_store::cut_tail(const archive_extent& extent) {
  rocksdb::WriteBatch batch;
  batch.DeleteRange(part_key(next(extent.last), 0), parts_end);
  write(batch, extent);
  sync();
  const std::lock_guard lock{mutex_};
  throw_if_broken();
}

source_position archive_store::synced() {
  const std::lock_guard lock{mutex_};
  throw_if_broken();
  return synced_;
}

bool archive_store::broken() {
  const std::lock_guard lock{mutex_};
  return !error_.empty();
}

void archive_store::scan(tsid id, std::uint32_t index,
                         const std::function<bool(encoded_part)>& visit) {
  const rocksdb::Slice end{parts_end};
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &end;
  options.fill_cache = false;
  const std::unique_ptr<rocksdb::Iterator> cursor{db_->NewIterator(options)};
  for (cursor->Seek(part_key(id, index)); cursor->Valid(); cursor->Next()) {
    if (!visit(part_at(*cursor))) return;
  }
  check_read(cursor->status());
}

encoded_part archive_store::last_part_of(tsid id) {
  const std::unique_ptr<rocksdb::Iterator> cursor{db_->NewIterator({})};
  cursor->SeekForPrev(part_key(id, UINT32_MAX));
  check_read(cursor->status());
  if (cursor->Valid()) {
    encoded_part part = part_at(*cursor);
    if (part.id == id && part.last) return part;
  }
  throw archive_damaged(fmt::format("It lacks TSID {}.", number(id)));
}

std::uint64_t archive_store::approximate_bytes(tsid trimmed, tsid last) {
  const std::string first_key = part_key(next(trimmed), 0);
  const std::string end_key = part_key(next(last), 0);
  const rocksdb::Range range{first_key, end_key};
  rocksdb::SizeApproximationOptions options;
  options.include_memtables = true;
  std::uint64_t size = 0;
  check_read(db_->GetApproximateSizes(options, db_->DefaultColumnFamily(), &range, 1, &size));
  return size;
}

// Writes to a deleted file succeed, so nothing else would tell before the next opening.
void archive_store::check_files() {
  if (is_missing(folder_ + "/CURRENT")) throw archive_damaged("Its files were deleted.");
  {
    const std::lock_guard lock{mutex_};
    if (is_damaged_) throw_if_broken();
  }
  const auto log_is_missing = [&] {
    std::unique_ptr<rocksdb::LogFile> log;
    return db_->GetCurrentWalFile(&log).IsPathNotFound();
  };
  // A flush in the background may replace the log during one look.
  constexpr int looks = 3;
  for (int look = 0; look < looks; ++look) {
    if (!log_is_missing()) return;
  }
  throw archive_damaged("Its write-ahead log was deleted.");
}

void archive_store::note_error(const rocksdb::Status& status) {
  error_ = status.ToString();
  is_damaged_ = shows_damage(status);
}

void archive_store::write(rocksdb::WriteBatch& batch, const archive_extent& extent) {
  batch.Put(extent_key, encode_extent(extent));
  const rocksdb::Status status = db_->Write({}, &batch);
  const std::lock_guard lock{mutex_};
  if (!status.ok()) note_error(status);
  throw_if_broken();
  if (!std::exchange(unsynced_, extent.reached)) sync_wanted_.notify_one();
}

void archive_store::sync() {
  const std::lock_guard in_order{sync_mutex_};
  std::unique_lock lock{mutex_};
  const std::optional<source_position> reached = std::exchange(unsynced_, std::nullopt);
  if (!reached || !error_.empty()) return;
  lock.unlock();
  const rocksdb::Status status = db_->SyncWAL();
  lock.lock();
  if (status.ok()) {
    synced_ = *reached;
  } else {
    note_error(status);
  }
}

void archive_store::keep_synced(const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  while (sync_wanted_.wait(lock, stop, [&] { return unsynced_.has_value(); })) {
    sync_wanted_.wait_for(lock, stop, sync_interval, [] { return false; });
    if (stop.stop_requested()) return;
    lock.unlock();
    sync();
    lock.lock();
  }
}

void archive_store::keep_reclaiming(const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  while (reclaim_wanted_.wait(lock, stop, [&] { return unreclaimed_.has_value(); })) {
    const tsid trimmed = *std::exchange(unreclaimed_, std::nullopt);
    lock.unlock();
    reclaim(trimmed);
    lock.lock();
  }
}

// A range deletion frees nothing until a compaction meets it, which in a quiet archive is never.
void archive_store::reclaim(tsid trimmed) {
  constexpr std::uint64_t tolerated_bytes = 8 * megabyte;
  const std::string first_kept = part_key(next(trimmed), 0);
  const rocksdb::Range dead{parts_begin, first_kept};
  const auto worth_it = [&] {
    std::uint64_t size = 0;
    return db_->GetApproximateSizes(&dead, 1, &size).ok() && size > tolerated_bytes;
  };
  if (!worth_it()) return;
  // Files may go only once no crash can bring back an extent that counts on them.
  sync();
  if (broken()) return;
  rocksdb::Status status = rocksdb::DeleteFilesInRange(db_.get(), db_->DefaultColumnFamily(),
                                                       &dead.start, &dead.limit, false);
  if (status.ok() && worth_it()) {
    rocksdb::CompactRangeOptions options;
    options.exclusive_manual_compaction = false;
    options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
    status = db_->CompactRange(options, &dead.start, &dead.limit);
  }
  if (!status.ok() && !status.IsManualCompactionPaused()) {
    spdlog::warn("cannot free the archive's trimmed space: {}", status.ToString());
  }
}

void archive_store::throw_if_broken() const {
  if (error_.empty()) return;
  if (is_damaged_) throw archive_damaged(error_);
  throw failure(fmt::format("cannot write to the archive in {}", folder_), error_,
                "Check that its disk works and has room; capture then resumes by itself.");
}

}  // namespace hihooi::buffer
