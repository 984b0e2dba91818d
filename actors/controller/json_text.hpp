#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace hihooi::actors {

inline nlohmann::json text_or_null(const std::string& text) {
  return text.empty() ? nlohmann::json{} : nlohmann::json(text);
}

/// On one line. A byte that is not UTF-8, as in a database's error, is replaced.
inline std::string body_of(const nlohmann::json& document) {
  return document.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

}  // namespace hihooi::actors
