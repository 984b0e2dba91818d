#pragma once

#include <string>
#include <utility>

#include "config/failure.hpp"

namespace hihooi::config {

/// A wrong setting, found by code that does not have the file. Its caller adds the key's line.
class setting_failure : public usage_failure {
 public:
  setting_failure(std::string key, const failure& cause)
      : usage_failure(cause.what(), cause.detail(), cause.hint()), key_(std::move(key)) {}

  const std::string& key() const { return key_; }

 private:
  std::string key_;
};

}  // namespace hihooi::config
