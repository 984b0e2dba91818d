#pragma once

#include <functional>

namespace hihooi::engines::firebird {

/// An attachment keeps every table in use that a trigger or procedure it once ran has named, and
/// so keeps it from being dropped. This lets DDL end the idle attachments of this process.
class idle_entry {
 public:
  /// `let_go` runs on any thread, but only between `rest` and `wake`. It must not throw.
  explicit idle_entry(std::function<void()> let_go) : let_go_(std::move(let_go)) {}
  ~idle_entry() { wake(); }
  idle_entry(const idle_entry&) = delete;
  idle_entry& operator=(const idle_entry&) = delete;

  void rest();
  void wake();

 private:
  friend class idle_eviction;

  std::function<void()> let_go_;
};

/// While it exists, every entry that rests lets go.
class idle_eviction {
 public:
  idle_eviction();
  ~idle_eviction();
  idle_eviction(const idle_eviction&) = delete;
  idle_eviction& operator=(const idle_eviction&) = delete;
};

}  // namespace hihooi::engines::firebird
