#pragma once

#include <filesystem>
#include <stop_token>
#include <string>
#include <vector>

#include "config/database_url.hpp"

namespace hihooi::engines::postgresql {

/// A database's definitions as pg_dump reads them, in a private temporary folder. It leaves out
/// schema `hihooi`, event triggers, publications, subscriptions and tablespaces.
class schema_dump {
 public:
  schema_dump(const config::database_url& source, int major_version, const std::string& snapshot,
              std::stop_token stop);

  /// `section` is `pre-data` or `post-data`.
  void restore(const std::string& section, const config::database_url& target) const;

 private:
  struct folder {
    folder();
    ~folder();
    folder(const folder&) = delete;
    folder& operator=(const folder&) = delete;

    std::filesystem::path path;
  };

  void run(const std::string& program, std::vector<std::string> arguments,
           const config::database_url* database) const;

  folder folder_;
  int major_version_;
  std::stop_token stop_;
};

}  // namespace hihooi::engines::postgresql
