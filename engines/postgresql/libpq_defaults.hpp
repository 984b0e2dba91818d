#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/database_url.hpp"

namespace hihooi::engines::postgresql {

/// Fills in what a URL leaves out, from the PG* variables and the system user's name.
void complete_like_libpq(config::database_url& url);

/// What the password file has now, as libpq would find it, or else nothing.
std::string password_on_file(const config::database_url& url);

/// The password on the first line of a password file's text that matches the URL.
std::optional<std::string> password_in(std::string_view text, const config::database_url& url);

}  // namespace hihooi::engines::postgresql
