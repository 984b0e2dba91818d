#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/database_url.hpp"

namespace hihooi::engines::postgresql {

inline constexpr const char* usual_socket_folder = "/var/run/postgresql";

/// The one that the server opens, which is the user's namesake if the URL names none.
inline std::string database_of(const config::database_url& url) {
  return url.database.empty() ? url.user : url.database;
}

/// Fills in what a URL leaves out, from the PG* variables and the system user's name.
void complete_like_libpq(config::database_url& url);

/// What the password file has now, as libpq would find it, or else nothing.
std::string password_on_file(const config::database_url& url);

/// The password on the first line of a password file's text that matches the URL.
std::optional<std::string> password_in(std::string_view text, const config::database_url& url);

}  // namespace hihooi::engines::postgresql
