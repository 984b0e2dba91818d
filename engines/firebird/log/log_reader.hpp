#pragma once

#include <deque>

#include "engines/firebird/generators.hpp"
#include "engines/firebird/log/layouts.hpp"
#include "engines/firebird/log/row_format.hpp"
#include "engines/primary.hpp"

namespace hihooi::engines::firebird {

// The one kind of schema change. Its context has the encoded schema, and the name of each table
// whose rows all follow.
inline constexpr const char* schema_change_kind = "firebird schema";
inline constexpr const char* schema_key = "schema";
inline constexpr const char* copied_key = "copied";

/// The log lacks a write, so no replica can go on from it.
class missed_write : public failure {
 public:
  using failure::failure;
};

/// Turns the entries of HIHOOI$LOG into transactions, in the order of their places.
class log_reader {
 public:
  log_reader(connection& database, source_position after);

  /// The next commits, up to about a megabyte. It stops before a place that it cannot see, and
  /// never waits. Throws missed_write.
  std::vector<captured> read();

  source_position position() const { return position_; }
  transaction& reading() { return reading_; }

 private:
  struct known_layout {
    explicit known_layout(logged_layout found);

    logged_layout logged;
    buffer::shared_layout layout;
    std::map<entry_kind, row_format> formats;
  };

  void load_layouts();
  void find_commits();
  bool fill_piece(captured& piece);
  void add_entry(row& entry, captured& piece);
  void add_row(row& entry, entry_kind kind, buffer::change_list& changes);
  void add_generators(buffer::change_list& changes);
  const known_layout& layout_of(const row& entry);
  void check_unseen(const std::string& table_name);

  transaction reading_;
  statement entries_;
  source_position position_;
  std::map<std::int64_t, known_layout> layouts_;
  std::optional<generator_reader> generators_;
  std::deque<buffer::value> waiting_;  ///< For each of the next places, its transaction or NULL.
  bool generators_are_due_ = false;
  std::size_t bytes_ = 0;  ///< Given by this call of `read`.

  // Of the transaction that is being read.
  bool is_reading_ = false;
  bool has_changes_ = false;
  bool forces_generators_ = false;
  row next_entry_;
  std::vector<commit_token> tokens_;
  buffer::schema_change schema_;
};

}  // namespace hihooi::engines::firebird
