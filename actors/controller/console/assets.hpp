#pragma once

#include <optional>
#include <string_view>

namespace hihooi::actors {

/// A file of the web console. Both views last as long as the program.
struct console_asset {
  std::string_view content_type;
  std::string_view bytes;
};

/// The page for "/", and the file NAME of the folder `web` for "/console/NAME". No file holds
/// anything about a cluster, so they need no token.
std::optional<console_asset> find_console_asset(std::string_view path);

}  // namespace hihooi::actors
