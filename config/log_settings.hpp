#pragma once

#include <string>
#include <vector>

namespace hihooi::config {

enum class log_format { text, json };
enum class log_level { debug, info, warning, error };

/// In the order of `log_format`.
inline std::vector<std::string> log_format_names() {
  return {"text", "json"};
}

/// `[log]`
struct log_settings {
  log_format format = log_format::text;
  log_level level = log_level::info;
};

}  // namespace hihooi::config
