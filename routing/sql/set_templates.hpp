#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "routing/access_set.hpp"
#include "routing/catalog.hpp"
#include "routing/sql/analyzer.hpp"
#include "routing/sql/repeatability.hpp"

namespace hihooi::routing {
namespace sql {

/// Where one key column's value comes from.
struct value_source {
  enum class origin : std::uint8_t { none, literal, parameter };

  origin from = origin::none;
  bool negated = false;
  bool is_array = false;  ///< Each element is a value. Only for a key of one column.
  /// The statement uses the parameter elsewhere too, so the server may infer another type for it.
  bool needs_stated_type = false;
  std::uint32_t index = 0;
};

/// Cells whose rows are known once literals and parameters are.
struct keyed_access {
  table_access cells;
  std::vector<key_form> forms;     ///< One for each key column.
  std::vector<value_source> keys;  ///< Row after row.
};

struct set_template {
  access_set fixed;
  std::vector<keyed_access> keyed;
};

/// The key columns' values as capture spells them, row after row. Empty if any is uncertain.
std::vector<std::string> key_values(const keyed_access& access,
                                    std::span<const std::string> literals,
                                    std::span<const parameter> parameters);

access_set fill(const set_template& set, std::span<const std::string> literals,
                std::span<const parameter> parameters);

std::vector<described_access> describe(const set_template& set,
                                       std::span<const std::string> literals,
                                       const catalog& schema);

}  // namespace sql

struct set_templates {
  sql::set_template reads;
  sql::set_template writes;
  sql::replay_traits replay;
};

}  // namespace hihooi::routing
