#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/database_url.hpp"

namespace hihooi::config {

/// Fills in what a PostgreSQL URL leaves out, from the PG* variables and the system user's name.
/// libpq would do that for hihooi's own connections, but clients' connections and other nodes must
/// find the same server and login.
void complete_like_libpq(database_url& url);

/// The URL's own, or else the one that the password file has now, as libpq would find it.
std::string present_password(const database_url& url);

/// The password on the first line of a password file's text that matches the URL.
std::optional<std::string> password_in(std::string_view text, const database_url& url);

}  // namespace hihooi::config
