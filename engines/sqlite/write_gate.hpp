#pragma once

#include <atomic>
#include <condition_variable>
#include <list>
#include <mutex>

#include "engines/sqlite/connection.hpp"
#include "engines/sqlite/seal_file.hpp"

namespace hihooi::engines::sqlite {

/// What all of this process's connections to one primary share. Every write takes a `write_turn`
/// here, so writers queue in order, capture wakes at once, and any other change to the file is
/// known to be an outsider's. Thread-safe.
class write_gate {
 public:
  static std::shared_ptr<write_gate> of(const std::filesystem::path& file);
  explicit write_gate(const std::filesystem::path& file);

  /// Whether the file has changes that the log lacks. It stays so until a new history starts.
  bool is_disturbed() const { return disturbed_; }
  void mark_disturbed();

  /// Looks for an outsider's commit, unless a writer has its turn and will do so.
  void check();

  std::uint64_t turns_ended() const { return turns_ended_; }
  void wait_for_turn_after(std::uint64_t seen, std::chrono::milliseconds timeout,
                           const std::stop_token& stop);

  /// Log entries before this one may be deleted.
  std::atomic<source_position> confirmed{};

 private:
  friend class write_turn;

  bool acquire(const std::function<bool(std::chrono::milliseconds)>& gives_up);
  void release();
  void announce();
  void compare_version();

  std::mutex mutex_;
  std::list<std::condition_variable> queue_;  ///< The first has the turn.
  std::condition_variable_any turn_ended_;
  std::atomic<std::uint64_t> turns_ended_ = 0;
  std::atomic<bool> disturbed_ = false;

  // These belong to whoever has the turn.
  seal_file seal_;
  connection watcher_;
  std::int64_t watched_version_;
};

/// One connection's right to write. Destruction rolls back what is not committed.
class write_turn {
 public:
  /// Waits as long as the writer's supervision allows, then runs `locking_statement`, if any.
  write_turn(write_gate& gate, connection& writer, std::string_view locking_statement);
  ~write_turn();
  write_turn(const write_turn&) = delete;
  write_turn& operator=(const write_turn&) = delete;

  /// Says that a new history is committed, which makes outsiders' earlier changes harmless.
  void forgive() { gate_.disturbed_ = false; }

 private:
  write_gate& gate_;
  connection& writer_;
  std::int64_t writer_version_ = 0;
};

}  // namespace hihooi::engines::sqlite
