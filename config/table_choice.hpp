#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

// What a person writes to make a replica partial: a list of rules, such as
//
//     orders    sales.*    events WHERE id >= 1000 AND id < 2000    log WHERE hash(host) % 4 = 1
namespace hihooi::config {

/// Which rows of a table are meant, by the value of one column. NULL counts as the lowest value
/// and hashes to 0, so ranges without a gap, or all remainders of a modulus, leave out no row.
struct row_filter {
  /// A period is a range of times, in the unit of moment.hpp: without a zone, or in UTC.
  enum class kind { all, range, hash, local_period, zoned_period };
  static constexpr std::int64_t lowest = std::numeric_limits<std::int64_t>::min();
  static constexpr std::int64_t highest = std::numeric_limits<std::int64_t>::max();

  kind what = kind::all;
  std::string column;
  std::int64_t low = lowest;  ///< A range includes both of its ends.
  std::int64_t high = highest;
  std::uint32_t modulus = 1;
  std::uint32_t remainder = 0;

  bool operator==(const row_filter&) const = default;

  bool takes_all() const { return what == kind::all; }
  bool is_period() const { return what == kind::local_period || what == kind::zoned_period; }
  bool is_range() const { return what == kind::range || is_period(); }
};

/// One end of a range, as SQL and rules write it.
std::string literal_of(const row_filter& filter, std::int64_t end);

/// As a rule has it after WHERE. Empty for all rows.
std::string to_string(const row_filter& filter);

struct name_pattern {
  std::string text = "*";
  bool is_quoted = false;  ///< If not, case does not matter, and `*` and `?` are wildcards.

  bool matches(std::string_view name) const;
};

struct table_rule {
  std::string text;  ///< As it was written.
  name_pattern schema;
  name_pattern table;
  row_filter rows;
};

/// Throws usage_failure, with the reason, at the first text that is no rule.
std::vector<table_rule> parse_table_rules(const std::vector<std::string>& texts);

/// All that can be checked without a database. Throws usage_failure.
void check_table_choice(const std::vector<std::string>& texts, bool captures_statements);

/// Cuts at the commas that are outside quotes and brackets.
std::vector<std::string> split_table_rules(std::string_view list);

}  // namespace hihooi::config
