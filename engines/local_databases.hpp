#pragma once

#include <filesystem>
#include <memory>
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

}  // namespace hihooi::engines
