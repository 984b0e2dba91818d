#include "actors/archiver/archive_keeper.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "buffer/bytes.hpp"
#include "buffer/labelled_file.hpp"

namespace hihooi::actors::archiver_role {
namespace {

namespace fs = std::filesystem;
using topic = alarms::topic;

constexpr buffer::file_kind epoch_file_kind{"hihooi epoch", 1};
constexpr const char* new_history_begins =
    "A new history begins, and every replica is seeded again.";

}  // namespace

template <class Work>
auto archive_keeper::reading(Work work) {
  try {
    if (!archive_) throw failure("the archive is not open", board_.text());
    return work(*archive_);
  } catch (const buffer::archive_damaged& damage) {
    set_aside(damage);
    throw;
  }
}

template <class Work>
auto archive_keeper::writing(Work work) {
  try {
    return work();
  } catch (const buffer::archive_damaged& damage) {
    set_aside(damage);
    throw;
  } catch (const buffer::out_of_order&) {
    throw;
  } catch (const failure& error) {
    note_write_failure(error);
    throw;
  }
}

archive_keeper::archive_keeper(archive_files files, std::uint64_t max_bytes, retention& needs,
                               alarms& board)
    : files_(std::move(files)), max_bytes_(max_bytes), needs_(needs), board_(board) {
  load_leader();
  try {
    open();
  } catch (const buffer::archive_disk_full& error) {
    note_write_failure(error);
  }
}

buffer::archive_extent archive_keeper::extent() const {
  return archive_ ? archive_->extent() : buffer::archive_extent{};
}

void archive_keeper::open_tail() {
  tend();
  writing([&] { archive_ ? archive_->open_tail() : open(); });
  cannot_write_ = false;
}

void archive_keeper::start_history(history_id history, source_position position, epoch leader) {
  refuse_if_deposed(leader);
  open_tail();
  const buffer::archive_extent before = extent();
  writing([&] {
    archive_->start_history(history, position, lost_up_to_);
    follow(leader);
  });
  needs_.replicas_need_after({});
  if (before.history == history_id{}) return;
  board_.note_event(topic::history, fmt::format("capture could not resume after TSID {}. {}",
                                                number(before.last), new_history_begins));
}

source_position archive_keeper::append(std::span<const buffer::encoded_part> parts,
                                       source_position reached, epoch leader) {
  refuse_if_deposed(leader);
  if (extent().history == history_id{}) {
    throw failure("the archive has no history to add to", board_.text());
  }
  return writing([&] {
    follow(leader);
    archive_->append(parts, reached);
    return archive_->synced();
  });
}

std::vector<buffer::encoded_part> archive_keeper::read(history_id history, tsid id,
                                                       std::uint32_t index, tsid up_to,
                                                       std::uint64_t max_bytes) {
  return reading(
      [&](buffer::archive& archive) { return archive.read(history, id, index, up_to, max_bytes); });
}

tsid archive_keeper::locate(source_position position) {
  return reading([&](buffer::archive& archive) { return archive.locate(position); });
}

void archive_keeper::tend() {
  if (!archive_) return;
  try {
    reading([&](buffer::archive& archive) {
      archive.check_files();
      if (cannot_write_) return;
      end_write_alarm();
      archive.trim(needs_.trim_point(archive.extent()));
      keep_within_size(archive);
    });
    last_upkeep_error_.clear();
  } catch (const buffer::archive_damaged&) {
    last_upkeep_error_.clear();  // The alarm has told of it.
  } catch (const std::exception& error) {
    if (std::exchange(last_upkeep_error_, describe(error)) != describe(error)) {
      spdlog::warn("cannot trim the archive: {}", last_upkeep_error_);
    }
  }
}

void archive_keeper::load_leader() {
  buffer::file_draft::clean_up(files_.epoch);
  std::error_code ignored;
  expects_history_ = fs::exists(files_.epoch, ignored);
  if (!expects_history_) return;
  try {
    leader_ = epoch{buffer::labelled_file{files_.epoch, epoch_file_kind}.numbers().front()};
  } catch (const buffer::newer_format&) {
    throw;
  } catch (const failure& error) {
    spdlog::warn("the archive follows the next TM, whatever its epoch: {}", error.one_line());
  }
}

void archive_keeper::refuse_if_deposed(epoch leader) const {
  if (leader > leader_ || (leader == leader_ && !is_sealed_)) return;
  throw failure("the archive refuses a TM that has been replaced",
                fmt::format("It has {} epoch {}, and this TM has epoch {}.",
                            is_sealed_ ? "closed" : "seen", number(leader_), number(leader)));
}

void archive_keeper::follow(epoch leader) {
  if (leader == leader_) return;
  buffer::file_draft{files_.epoch, epoch_file_kind}.commit({number(leader)});
  leader_ = leader;
  is_sealed_ = false;
}

void archive_keeper::open() {
  try {
    archive_.emplace(files_.archive);
  } catch (const buffer::archive_damaged& damage) {
    set_aside(damage);
    archive_.emplace(files_.archive);
  }
  if (std::exchange(expects_history_, false) && extent().history == history_id{}) {
    board_.note_event(topic::history, fmt::format("the archive in {} was lost. {}",
                                                  files_.archive.native(), new_history_begins));
  }
}

void archive_keeper::note_write_failure(const failure& error) {
  cannot_write_ = true;
  write_failed_at_ = std::chrono::steady_clock::now();
  board_.raise(topic::writing, error.one_line());
}

// A disk may have room to open the archive, and none for the TState that capture then tries again.
void archive_keeper::end_write_alarm() {
  constexpr std::chrono::seconds proof_time{3};
  if (!write_failed_at_ || std::chrono::steady_clock::now() < *write_failed_at_ + proof_time)
    return;
  write_failed_at_.reset();
  board_.clear(topic::writing);
  spdlog::info("the archive can be written again");
}

void archive_keeper::set_aside(const buffer::archive_damaged& damage) {
  lost_up_to_ = std::max(lost_up_to_, extent().last);
  archive_.reset();
  expects_history_ = false;
  std::error_code error;
  fs::remove_all(files_.damaged_archive, error);
  fs::rename(files_.archive, files_.damaged_archive, error);
  const std::string fate =
      error ? "lost" : fmt::format("damaged, and is now in {}", files_.damaged_archive.native());
  // A folder that is a mount point cannot be moved, but it can be emptied.
  if (error) fs::remove_all(files_.archive, error);
  board_.note_event(topic::history, fmt::format("the archive was {} ({}). {}", fate,
                                                damage.detail(), new_history_begins));
}

void archive_keeper::keep_within_size(buffer::archive& archive) {
  if (archive.trim_point_for(max_bytes_) == archive.extent().trimmed) return;
  archive.trim(archive.trim_point_for(max_bytes_ - max_bytes_ / 8));
  board_.note_event(
      topic::size,
      fmt::format("the archive has passed archive.max_mb = {}, and dropped its oldest TStates. A "
                  "replica that needs them is seeded again, and a seed that does is taken anew.",
                  max_bytes_ >> 20));
}

}  // namespace hihooi::actors::archiver_role
