#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>

namespace hihooi::config {

/// A database's URL, taken apart and percent-decoded.
struct database_url {
  std::string scheme;  ///< Picks the engine, and is as `engine_named` gives it.
  std::string user;
  std::string password;
  std::string host;        ///< A name, an address without brackets, or a socket's folder.
  std::uint16_t port = 0;  ///< 0 for the engine's default.
  std::string database;    ///< A name on a server, or a file's path.
  std::map<std::string, std::string> options;  ///< The rest of the query, such as `sslmode`.

  bool operator==(const database_url&) const = default;
};

/// The one scheme of an engine that has two spellings.
std::string engine_named(std::string_view name);

/// Throws usage_failure, without quoting the password.
database_url parse_database_url(std::string_view text);

/// Whether `database` is a file's path, and there is no server.
bool names_a_file(const database_url& url);

/// Equal for the usual spellings of one database. Others are found by what the database holds.
std::string place_of(const database_url& url);

/// The URL without its password, for messages.
std::string redacted(const database_url& url);

/// Text that parses to the same URL, password and all. It is not for people.
std::string with_password(const database_url& url);

/// Takes each relative path in it from `folder`.
void anchor_paths(database_url& url, const std::filesystem::path& folder);

std::string percent_encoded(std::string_view text);

}  // namespace hihooi::config
