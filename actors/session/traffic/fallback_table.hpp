#pragma once

#include <absl/container/flat_hash_map.h>

#include <array>
#include <vector>

#include "actors/session/state/statement.hpp"
#include "actors/session/traffic/fallback.hpp"

namespace hihooi::actors {

/// Counts the reads that ran on the primary, by shape and kind, in bounded memory. When it is full
/// a new shape takes the place and the rank of the rarest, so a shape that makes up more than one
/// in `capacity` is always held. Its count is of the reads since it last came in.
class fallback_table {
 public:
  static constexpr std::size_t capacity = 256;

  /// It allocates only for a shape that it does not hold.
  void count(const statement& query, fallback_kind kind, routing::sql_dialect dialect);

  /// The most frequent first. `schema` names the tables, and may be null.
  std::vector<fallback> most_frequent(std::size_t limit, const routing::catalog* schema) const;

 private:
  struct entry {
    std::uint64_t key = 0;
    std::uint64_t reads = 0;
    std::uint64_t rank = 0;  ///< At least the true number of its reads.
    fallback_kind kind;
    std::string outline;
    std::string obstacle;
    std::vector<table_id> tables;
  };

  /// Spares the lexer for texts that share the analyser's facts, and so have one outline.
  struct shortcut {
    std::shared_ptr<const routing::statement_facts> facts;
    fallback_kind kind;
    std::uint64_t key = 0;
    std::size_t place = 0;
  };

  std::size_t place_of(const statement& query, fallback_kind kind, routing::sql_dialect dialect);
  std::size_t make_room();

  std::vector<entry> entries_;
  absl::flat_hash_map<std::uint64_t, std::size_t> places_;  ///< By key.
  std::array<shortcut, 2 * capacity> shortcuts_;
  std::string outline_;  ///< Kept between calls for its memory.
};

}  // namespace hihooi::actors
