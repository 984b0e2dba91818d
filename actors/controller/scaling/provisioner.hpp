#pragma once

#include <filesystem>
#include <memory>
#include <stop_token>
#include <string>
#include <string_view>

#include "actors/cluster_record.hpp"
#include "config/scaling_settings.hpp"
#include "engines/added_databases.hpp"

namespace hihooi::actors {

/// A source of databases for new replicas. For one thread. Calls block, and throw failure.
class provisioner {
 public:
  virtual ~provisioner() = default;

  /// As the configuration names it.
  virtual std::string_view kind() const = 0;

  /// Names the next database, and makes nothing yet. By default it is a name never used before,
  /// so that `destroy` cannot meet an older database that has been promoted since.
  virtual std::string reserve(const cluster_record& record);

  virtual config::replica_settings create(const std::string& name, const cluster_record& record,
                                          const std::stop_token& stop) = 0;

  /// It may be repeated, and may follow a `create` that failed, was cut short or never began.
  virtual void destroy(const std::string& name, const std::stop_token& stop) = 0;
};

std::unique_ptr<provisioner> make_provisioner(const config::scaling_settings& settings,
                                              const std::filesystem::path& data_dir,
                                              engines::added_databases& local);

}  // namespace hihooi::actors
