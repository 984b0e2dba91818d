#pragma once

#include <span>

#include "engines/twin/connection.hpp"
#include "routing/diversity/comparability.hpp"

// Comparing what the primary and its twin have answered.
namespace hihooi::engines::twin {

/// The most bytes of one side's rows that are kept for a comparison.
inline constexpr std::size_t max_answer_bytes = 16 << 20;

/// What a kept row takes beside its values.
constexpr std::size_t overhead_of_row(std::size_t columns) {
  return sizeof(row) + (columns * sizeof(cell));
}

struct answer {
  std::vector<row> rows;
  std::uint64_t count = 0;  ///< As in the statement's tag.
};

struct result_column {
  std::string name;
  std::uint32_t type_oid = 0;
};

/// A value in PostgreSQL's binary form, as text. Nothing if we cannot read that form.
std::optional<std::string> as_text(std::uint32_t type_oid, std::string_view bytes);

/// Equal for texts that stand for one value of that type, such as 1.0 and 1.00.
std::string meaning_of(std::uint32_t type_oid, std::string_view text);

enum class finding {
  agreement,
  tie,  ///< The rows are the same, in orders that may both be right.
  other_count,
  other_rows,
  other_order,
};

struct comparison {
  finding found = finding::agreement;
  /// A few of the rows that the other side lacks, or has in another place.
  answer primary;
  answer twin;
};

/// Rows are multisets, unless `order` says more. `columns` are the primary's.
comparison compare(answer primary, answer twin, std::span<const result_column> columns,
                   const routing::row_order& order);

}  // namespace hihooi::engines::twin
