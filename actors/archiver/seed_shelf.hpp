#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "actors/archiver/alarms.hpp"
#include "actors/archiver/archive_files.hpp"
#include "actors/archiver/retention.hpp"

namespace hihooi::actors::archiver_role {

/// Whether the files say that the archive may not follow this seed.
bool is_rejected(const archive_files& files, const buffer::seed_label& label);

/// The stored seed, the draft of the next, and those who read one. It keeps `retention` told of
/// what they need. For one thread. Calls block, and throw failure.
class seed_shelf {
 public:
  /// Whatever tells one user from another.
  using user = std::string;

  /// Throws newer_format. `needs` and `board` must outlive it.
  seed_shelf(archive_files files, retention& needs, alarms& board);

  const buffer::seed_label& label() const { return label_; }
  bool is_rejected() const { return is_rejected_; }

  /// Does nothing unless that is the stored seed.
  void reject(const buffer::seed_label& label, const std::string& reason);

  void begin(const user& writer);
  void write(const user& writer, std::string_view bytes);
  void store(const user& writer, const buffer::seed_label& label);

  /// Does nothing if there is no seed to load.
  void open(const user& reader);
  std::string read(const user& reader, std::uint64_t offset) const;

  /// Drops its draft, and closes what it reads.
  void forget(const user& gone);

 private:
  buffer::file_draft& draft_of(const user& writer);
  void tell_needs();

  archive_files files_;
  retention& needs_;
  alarms& board_;
  buffer::seed_label label_;
  bool is_rejected_ = false;
  std::optional<buffer::file_draft> draft_;
  user writer_;
  std::map<user, buffer::stored_seed> readers_;
};

}  // namespace hihooi::actors::archiver_role
