#pragma once

#include <filesystem>

namespace hihooi::engines::sqlite {

/// The file `<primary>-hihooi`. It tells how the database's files looked after hihooi's last
/// write, and so whether they changed while hihooi was not running. Its lock is the leader's.
class seal_file {
 public:
  /// Throws failure if it cannot be opened or created.
  explicit seal_file(const std::filesystem::path& database);
  ~seal_file();
  seal_file(const seal_file&) = delete;
  seal_file& operator=(const seal_file&) = delete;

  /// False if another holds the lock. It lasts until destruction.
  bool try_lock() const;

  /// The sizes and times of the database's files, as they are now.
  std::string impression() const;

  bool holds(const std::string& impression) const;

  /// Neither is synced or reports an error: a seal that is lost or old matches nothing.
  void store(const std::string& impression) const;
  void clear() const { store({}); }

  /// Durably notes, for `detach`, that the database is not in WAL mode yet. Throws failure.
  void note_rollback_journal() const;
  bool had_rollback_journal() const;

  static std::filesystem::path path_of(const std::filesystem::path& database);

 private:
  std::string database_;
  int descriptor_;
};

}  // namespace hihooi::engines::sqlite
