#pragma once

#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

#include "routing/sql/statement_facts.hpp"
#include "routing/sql/widener.hpp"

namespace hihooi::routing::sql {

struct query_analysis {
  std::shared_ptr<const statement_facts> facts;
  /// The facts hold for every text of the shape that agrees with this one on these literals.
  std::vector<std::size_t> decisive_literals;
  bool holds_for_this_text_only = false;
};

/// The full, uncached analysis of one string that a client sent.
query_analysis analyze_query_string(const catalog_index& index, widener& objects,
                                    std::string_view sql, const name_scope& scope);

/// For text that we did not parse, from its opaque findings. `is_one_query` says that it is a
/// single SELECT, INSERT or the like all the same.
std::shared_ptr<const statement_facts> unparsed_facts(findings found, bool is_one_query);

}  // namespace hihooi::routing::sql
