#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <thread>

namespace hihooi::engines {

/// Takes a database program's output line by line, and leaves out what quotes a row or a statement.
class output_filter {
 public:
  /// Nothing for a line that is empty, or goes on with a quotation.
  std::optional<std::string> pass(const std::string& line);

 private:
  bool is_quoting_ = false;
};

/// Logs what is appended to `file` from now on, at the debug level, until the thread is stopped.
std::jthread relay_output(std::string program, std::filesystem::path file);

}  // namespace hihooi::engines
