#pragma once

#include <functional>
#include <set>
#include <span>
#include <string>

#include "engines/portable/ends.hpp"

namespace hihooi::engines::portable {

/// Repeats the actions of foreign keys, for a primary whose log lacks the rows that they change.
class cascades {
 public:
  /// Gives the table an obstacle, unless it has one.
  using surrender = std::function<void(table&, const std::string& reason)>;

  cascades(store& replica, std::span<table> tables, surrender give_up)
      : replica_(replica), tables_(tables), give_up_(std::move(give_up)) {}

  /// For a whole row that has just been updated, or erased if `after` is empty.
  void follow(const table& parent, const row& before, const row& after);

  /// For a change that is not known exactly: gives up each table that it may have reached.
  void lose_track(const table& parent);

 private:
  void follow(const table& parent, const row& before, const row& after, int depth);
  void react(table& child, const foreign_key& key, const table& parent, const row& before,
             const row& after, int depth);
  void lose_track(const table& parent, const std::string& reason, std::set<table_name>& seen);

  store& replica_;
  std::span<table> tables_;
  surrender give_up_;
};

}  // namespace hihooi::engines::portable
