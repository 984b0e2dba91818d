#pragma once

#include <map>

#include "routing/sql/catalog_index.hpp"
#include "routing/sql/findings.hpp"

namespace hihooi::routing::sql {

/// Follows findings through the catalog. It works out once what each object does by itself, so its
/// memory is bounded by the catalog's size, and objects may reach one another in circles.
class widener {
 public:
  explicit widener(const catalog_index& index) : index_(index) {}

  /// Includes in `found` all that it reaches, directly or not.
  void widen(findings& found);

 private:
  const findings& findings_of(const dependency& object);

  const catalog_index& index_;
  std::map<dependency, findings> known_;
};

}  // namespace hihooi::routing::sql
