#pragma once

#include "engines/portable/ends.hpp"

// The engine's part in a mixed cluster; see docs/mixed-types.md.
namespace hihooi::engines::sqlite {

std::shared_ptr<const portable::source> make_source();
std::unique_ptr<portable::store> open_store(const config::database_url& url, std::stop_token stop);

}  // namespace hihooi::engines::sqlite
