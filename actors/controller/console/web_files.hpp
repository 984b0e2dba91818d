#pragma once

#include <span>
#include <string_view>

#include "actors/controller/console/assets.hpp"

namespace hihooi::actors {

struct web_file {
  std::string_view name;
  console_asset asset;
};

/// The files of the folder `web`. embed.cmake writes the definition at build time.
std::span<const web_file> web_files();

}  // namespace hihooi::actors
