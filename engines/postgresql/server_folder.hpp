#pragma once

#include <cstdint>
#include <filesystem>
#include <stop_token>
#include <string>

#include "engines/local_server.hpp"

// A server that hihooi runs itself, on loopback. Its `home` holds its data folder and its logs.
namespace hihooi::engines::postgresql {

struct server_recipe {
  std::string login;  ///< Its superuser.
  std::string password;
  int major_version = 0;  ///< As `find_program` takes it.
  std::string settings;   ///< Further lines of postgresql.conf.
};

/// Does nothing if `home` has a whole one. Throws failure.
void create_data_folder(const std::filesystem::path& home, const server_recipe& recipe,
                        const std::stop_token& stop);

/// The major version that made the data folder.
int version_in(const std::filesystem::path& home);

/// How to run the server.
child_options server_in(const std::filesystem::path& home, std::uint16_t port);

}  // namespace hihooi::engines::postgresql
