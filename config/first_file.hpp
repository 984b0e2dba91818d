#pragma once

#include <filesystem>
#include <set>
#include <string>
#include <vector>

// The configuration that `hihooi init` writes.
namespace hihooi::config {

/// As a person typed them: with variables, and with paths that start from the working directory.
struct first_choices {
  std::string primary;
  std::vector<std::string> replicas;
  std::string data_dir;  ///< Empty for the default.
};

struct first_file {
  std::string text;
  bool holds_password = false;  ///< Itself, and not by a variable.
  std::set<std::string> unset_variables;
};

/// The text for a file at `path`. Throws usage_failure if the loader would refuse it.
first_file compose_first_file(const first_choices& choices, const std::filesystem::path& path);

}  // namespace hihooi::config
