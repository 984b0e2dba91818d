#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "actors/archiver/alarms.hpp"
#include "actors/archiver/archive_files.hpp"
#include "actors/archiver/retention.hpp"
#include "buffer/archive.hpp"

namespace hihooi::actors::archiver_role {

/// An archive that refuses deposed writers, keeps within its size, and is replaced by an empty one
/// when it is found damaged. That one has no history, and takes nothing until it has.
///
/// For one thread. Calls block, and throw as buffer::archive's do.
class archive_keeper {
 public:
  /// It bears with a full disk and with damage, but not with a newer format. `needs` and `board`
  /// must outlive it.
  archive_keeper(archive_files files, std::uint64_t max_bytes, retention& needs, alarms& board);

  /// Empty until the archive has been opened.
  buffer::archive_extent extent() const;
  epoch leader() const { return leader_; }
  std::uint64_t bytes() const { return archive_ ? archive_->bytes() : 0; }

  void set_max_bytes(std::uint64_t max_bytes) { max_bytes_ = max_bytes; }

  void open_tail();

  /// From now on it takes only from a higher epoch than any that it has seen.
  void seal() { is_sealed_ = true; }

  void start_history(history_id history, source_position position, epoch leader);

  /// Returns the last position that is on disk.
  source_position append(std::span<const buffer::encoded_part> parts, source_position reached,
                         epoch leader);

  std::vector<buffer::encoded_part> read(history_id history, tsid id, std::uint32_t index,
                                         tsid up_to, std::uint64_t max_bytes);
  tsid locate(source_position position);

  /// Checks its files, and trims what nobody needs or there is no room for. It throws nothing.
  void tend();

 private:
  template <class Work>
  auto reading(Work work);
  template <class Work>
  auto writing(Work work);

  void load_leader();
  void refuse_if_deposed(epoch leader) const;
  void follow(epoch leader);
  void open();
  void note_write_failure(const failure& error);
  void end_write_alarm();
  void set_aside(const buffer::archive_damaged& damage);
  void keep_within_size(buffer::archive& archive);

  archive_files files_;
  std::uint64_t max_bytes_;
  retention& needs_;
  alarms& board_;
  std::optional<buffer::archive> archive_;
  epoch leader_{};
  bool is_sealed_ = false;
  bool expects_history_ = false;  ///< An archive was written here, and its end is not yet told of.
  tsid lost_up_to_{};             ///< The last TSID of one that was set aside.
  bool cannot_write_ = false;     ///< Until `open_tail` succeeds.
  std::optional<alarms::time_point> write_failed_at_;
  std::string last_upkeep_error_;
};

}  // namespace hihooi::actors::archiver_role
