#pragma once

#include <deque>
#include <map>

#include "engines/primary.hpp"

namespace hihooi::engines::mariadb {

/// A piece of a transaction, and about how much memory it takes.
struct weighed_piece {
  captured piece;
  std::size_t bytes = 0;
};

/// Gathers one transaction of the binlog into pieces.
///
/// One that has touched a temporary or a non-transactional table is logged even if it is rolled
/// back, and so are the changes that a savepoint undoes. So pieces are held back until the end, as
/// far as `max_held_bytes` allows. To undo one that has left is an unrepeatable change.
class open_transaction {
 public:
  explicit open_transaction(std::size_t max_held_bytes = std::size_t{64} << 20)
      : max_held_bytes_(max_held_bytes) {}

  void add(const buffer::shared_layout& layout, buffer::row_change change);
  void add(buffer::schema_change change);
  void add(commit_token token) { tokens_.push_back(token); }
  void add_unrepeatable(std::string what);

  void savepoint(const std::string& name) { savepoints_[name] = count_; }
  void roll_back_to(const std::string& name);
  void roll_back();

  /// Removes the pieces that can be held no longer.
  std::vector<weighed_piece> take_overflow();

  /// Removes all that is left, and begins the next transaction.
  std::vector<weighed_piece> finish(source_position position, std::int64_t commit_time_us);

 private:
  buffer::change_list& room_for(std::size_t bytes);
  void keep_first(std::size_t count);

  std::size_t max_held_bytes_;
  std::deque<weighed_piece> pieces_;
  std::size_t held_bytes_ = 0;
  std::size_t count_ = 0;  ///< Of changes, with those that have left.
  std::map<std::string, std::size_t> savepoints_;
  std::vector<commit_token> tokens_;
};

}  // namespace hihooi::engines::mariadb
