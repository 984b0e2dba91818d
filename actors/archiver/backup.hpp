#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "actors/archiver/archive_files.hpp"
#include "buffer/archive.hpp"
#include "buffer/stored_seed.hpp"

namespace hihooi::actors::archiver_role {

/// The stored seed and the TStates after it, as they were at one moment. It changes no file, so an
/// archiver may run meanwhile. Calls block, and throw failure.
class backup {
 public:
  /// It reads the archive through once, so that `last` is a promise.
  static std::unique_ptr<backup> open(const std::filesystem::path& data_dir);

  explicit backup(const archive_files& files);

  const buffer::stored_seed& seed() const { return seed_; }

  /// The last TSID that it can restore.
  tsid last() const { return last_; }

  /// Why `last` may not be the last commit that was archived. Empty if it is.
  const std::string& shortfall() const { return shortfall_; }

  /// Each part after the seed, in order, to the end of this TState.
  void visit(tsid up_to, const std::function<void(const buffer::encoded_part&)>& take);

 private:
  buffer::stored_seed seed_;
  std::optional<buffer::archive> archive_;
  tsid last_;
  std::string shortfall_;
};

}  // namespace hihooi::actors::archiver_role
