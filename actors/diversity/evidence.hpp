#pragma once

#include <filesystem>
#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "engines/twin/answers.hpp"

namespace hihooi::actors {

struct mismatch {
  std::string kind;    ///< "count", "rows", "order", "error", or for a whole table "state".
  std::string detail;  ///< In words, with no value.
  std::string user;
  std::string statement;
  std::vector<engines::twin::parameter> parameters;
  std::vector<routing::qualified_name> tables;
  std::vector<engines::twin::result_column> columns;
  engines::twin::answer primary;
  engines::twin::answer twin;
};

/// The latest mismatches, in memory and in a file that only hihooi's user may read; see
/// docs/formats.md. Thread-safe. A thread of its own does the writing.
class evidence {
 public:
  static constexpr std::size_t max_records = 200;

  /// Throws failure if the file is damaged or of a newer format.
  explicit evidence(std::filesystem::path file);
  ~evidence();

  /// Returns its number, from 1.
  std::uint64_t add(const mismatch& found);

  struct tally {
    std::uint64_t total = 0;
    std::uint64_t unresolved = 0;
  };
  tally count() const;

  /// Oldest first, as the admin API gives them.
  nlohmann::json records() const;

  /// Those in the statements of unresolved mismatches.
  std::vector<routing::qualified_name> suspect_tables() const;

  /// The operator has said which side was right in the mismatches up to this number.
  void resolve(std::uint64_t last, std::string_view right_side);

 private:
  class log;
  std::unique_ptr<log> log_;
};

}  // namespace hihooi::actors
