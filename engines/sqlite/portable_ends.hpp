#pragma once

#include "engines/portable/ends.hpp"

// Its two parts in a mixed cluster.
namespace hihooi::engines::sqlite {

std::shared_ptr<const portable::source> make_source();
std::unique_ptr<portable::store> open_store(const config::database_url& url, std::stop_token stop);

}  // namespace hihooi::engines::sqlite
