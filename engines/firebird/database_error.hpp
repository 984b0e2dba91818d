#pragma once

#include <ibase.h>

#include <string>
#include <vector>

#include "config/failure.hpp"

namespace hihooi::engines::firebird {

/// What Firebird said to one call.
class database_error : public failure {
 public:
  explicit database_error(const ISC_STATUS* status);

  bool has(ISC_STATUS code) const;

  /// Whether it is the user-defined exception of this name.
  bool is_exception(std::string_view name) const;

  /// Whether the database is away, or the connection is of no further use.
  bool is_loss() const;

  /// Whether another transaction's row or lock was in the way.
  bool is_conflict() const;

  const std::string& sqlstate() const { return sqlstate_; }

 private:
  std::vector<ISC_STATUS> codes_;
  std::string sqlstate_;
};

}  // namespace hihooi::engines::firebird
