#include "config/failure.hpp"

#include "config/redaction.hpp"

namespace hihooi {

failure::failure(const std::string& message, std::string detail, std::string hint)
    : std::runtime_error(message), detail_(std::move(detail)), hint_(std::move(hint)) {}

std::string failure::one_line() const {
  std::string line = config::without_values(what());
  if (!detail_.empty()) line += ": " + config::without_values(detail_);
  if (!hint_.empty()) line += " (" + hint_ + ")";
  for (std::size_t at = line.find('\n'); at != std::string::npos; at = line.find('\n', at)) {
    line.replace(at, line.find_first_not_of(" \t\n", at) - at, " ");
  }
  return line;
}

std::string describe(const std::exception& error) {
  const auto* worded = dynamic_cast<const failure*>(&error);
  return worded != nullptr ? worded->one_line() : config::without_values(error.what());
}

}  // namespace hihooi
