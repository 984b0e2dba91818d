#include "actors/controller/console/assets.hpp"

#include "actors/controller/console/web_files.hpp"

namespace hihooi::actors {

std::optional<console_asset> find_console_asset(std::string_view path) {
  constexpr std::string_view folder = "/console/";
  if (path == "/") path = "/console/index.html";
  if (!path.starts_with(folder)) return std::nullopt;
  for (const web_file& file : web_files()) {
    if (file.name == path.substr(folder.size())) return file.asset;
  }
  return std::nullopt;
}

}  // namespace hihooi::actors
