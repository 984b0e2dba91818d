#pragma once

#include <exception>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "config/failure.hpp"

// What is wrong with a database, or worth knowing, gathered so that it can be told all at once.
namespace hihooi::engines {

/// Several faults, of which it tells the first.
class unfit : public failure {
 public:
  explicit unfit(std::vector<failure> faults) : failure(faults.at(0)), faults_(std::move(faults)) {}

  const std::vector<failure>& faults() const { return faults_; }

 private:
  std::vector<failure> faults_;
};

/// Throws `unfit` unless there are none.
void refuse_for(std::vector<failure> faults);

/// A hint whose further lines are the statements that it speaks of. They come without semicolons.
std::string with_statements(std::string_view words, const std::vector<std::string>& statements);

/// The statements in such a hint, with semicolons.
std::vector<std::string> statements_in(std::string_view hint);

/// The items with commas between them, and a full stop.
std::string as_sentence(const std::vector<std::string>& items);

enum class severity {
  error,    ///< It stops a start, or leaves a database out of service.
  warning,  ///< The cluster runs, and may be slow or fail later.
  note,
};

struct finding {
  severity level = severity::error;
  failure told;
  std::exception_ptr cause;  ///< As it was thrown, if it was.
};

class findings {
 public:
  /// It ignores what has been said already.
  void add(severity level, const failure& told, const std::exception_ptr& cause = {});

  /// Runs a check, and adds each fault that it throws. Returns whether it passed.
  bool attempt(const std::function<void()>& check, severity level = severity::error);

  /// Throws the first error, if there is one.
  void raise() const;

  const std::vector<finding>& all() const { return all_; }

 private:
  std::vector<finding> all_;
};

}  // namespace hihooi::engines
