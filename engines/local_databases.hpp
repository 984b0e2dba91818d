#pragma once

#include <filesystem>
#include <memory>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.hpp"

namespace hihooi::engines {

/// A primary and replicas that hihooi creates under its data folder and owns. Their servers, if
/// they have any, stop on destruction and never outlive the process.
class local_databases {
 public:
  virtual ~local_databases() = default;

  virtual config::database_url primary_url() const = 0;
  virtual std::vector<config::replica_settings> replicas() const = 0;

  /// The psql command that reaches them through hihooi's listener. It shows no password.
  virtual std::string connect_command(const config::address& listener) const = 0;
};

/// Creates them if `folder` is new, else starts them again. Throws usage_failure for an unknown
/// engine. Call it from a thread that lives as long as the result.
std::unique_ptr<local_databases> start_local_databases(std::string_view engine,
                                                       const std::filesystem::path& folder,
                                                       std::size_t replica_count);

/// One further database, alone in a folder. Its URL never changes. Its server, if it has one, is
/// started again whenever it ends, and stops on destruction.
class local_database {
 public:
  virtual ~local_database() = default;

  virtual config::database_url url() const = 0;

  /// Waits until it takes connections. Throws failure.
  virtual void await_ready(const std::stop_token& stop) const = 0;
};

/// Fills an empty folder with an empty database that can follow `primary` and succeed it.
void create_local_database(const config::database_url& primary, const std::filesystem::path& folder,
                           const std::stop_token& stop);

/// Starts what `create_local_database` made for a primary of that engine.
std::unique_ptr<local_database> open_local_database(std::string_view engine,
                                                    const std::filesystem::path& folder);

}  // namespace hihooi::engines
