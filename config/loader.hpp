#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>

#include "config/log_settings.hpp"
#include "config/settings.hpp"

namespace hihooi::config {

/// Commands that only talk to a running hihooi work without the variables that hold passwords.
enum class database_urls { needed, optional };

struct configuration {
  settings values;  ///< Its paths are absolute.
  /// No `[primary]` is named: hihooi makes its own databases, and `values` has no URLs.
  bool local_databases = true;
  log_settings log;
  std::filesystem::path file;  ///< Absolute, or empty if there is none.
  /// Where each section and dotted key is. Those of a `[[replica]]` go by "replica.NAME".
  std::map<std::string, std::size_t> lines;

  /// "FILE:LINE: ", or as much of it as is known, to put before a message about the key.
  std::string place_of(const std::string& key) const;
};

/// What is read if no file is named.
inline constexpr const char* usual_file = "hihooi.toml";

/// `file` is the text's source: messages name it, and relative paths start from its folder.
/// Throws usage_failure at the first mistake.
configuration parse_configuration(std::string_view text, const std::filesystem::path& file,
                                  database_urls urls = database_urls::needed);

/// Reads `file`. If that is empty, reads `./hihooi.toml` if there is one, or gives the defaults.
configuration load_configuration(const std::filesystem::path& file, database_urls urls);

}  // namespace hihooi::config
