#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <stop_token>
#include <string>

#include "engines/local_databases.hpp"

namespace hihooi::engines {

/// The databases that hihooi adds on this machine while it runs, in `data_dir/added/ENGINE/NAME`.
/// One of them may have become the primary, so a node keeps this for as long as it lives, with or
/// without `[scaling]`. For one thread at a time.
class added_databases {
 public:
  /// Starts those of earlier runs, and waits for them. One that does not start is logged.
  added_databases(const std::filesystem::path& data_dir, const std::stop_token& stop);

  /// Makes and starts an empty database that can follow `primary` and succeed it. After a failure,
  /// or a crash, `destroy` removes what is left.
  config::database_url create(const std::string& name, const config::database_url& primary,
                              const std::stop_token& stop);

  /// Stops and deletes it, if it exists.
  void destroy(const std::string& name);

 private:
  std::filesystem::path folder_;
  std::map<std::string, std::unique_ptr<local_database>> running_;
};

}  // namespace hihooi::engines
