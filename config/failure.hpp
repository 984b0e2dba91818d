#pragma once

#include <stdexcept>
#include <string>

namespace hihooi {

/// An operating error, worded for the operator: a fact, a detail and the fix. No part of it may
/// hold a password.
class failure : public std::runtime_error {
 public:
  explicit failure(const std::string& message, std::string detail = {}, std::string hint = {});

  const std::string& detail() const { return detail_; }
  const std::string& hint() const { return hint_; }

  /// All three parts on one line, for logs and `status`.
  std::string one_line() const;

 private:
  std::string detail_;
  std::string hint_;
};

/// A wrong call or configuration: the command exits with 2.
class usage_failure : public failure {
 public:
  using failure::failure;
};

/// One line for any exception, with a failure's detail and hint.
std::string describe(const std::exception& error);

}  // namespace hihooi
