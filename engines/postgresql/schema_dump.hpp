#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <stop_token>
#include <string>
#include <vector>

#include "config/database_url.hpp"

namespace hihooi::engines::postgresql {

/// A database's definitions as pg_dump reads them, in a private temporary folder. It leaves out
/// schema `hihooi`, event triggers, publications, subscriptions and tablespaces.
class schema_dump {
 public:
  schema_dump(int major_version, std::stop_token stop);

  /// Reads the definitions under an exported snapshot, and returns the file that holds them.
  std::filesystem::path take(const config::database_url& source, const std::string& snapshot) const;

  /// Takes in such a file from `next`, which gives its bytes and then none. `left_out` names more
  /// objects to leave out, each by its catalog's OID, a space and its own.
  void receive(const std::function<std::string()>& next, const std::vector<std::string>& left_out);

  /// Creates all that must precede the rows. Right after creating a table that is named, as above,
  /// in `after_table`, it calls its function.
  void restore_tables(const config::database_url& target,
                      const std::map<std::string, std::function<void()>>& after_table) const;

  /// Creates indexes, constraints, triggers and the like.
  void restore_rest(const config::database_url& target) const;

 private:
  struct folder {
    folder();
    ~folder();
    folder(const folder&) = delete;
    folder& operator=(const folder&) = delete;

    std::filesystem::path path;
  };

  void restore(const std::string& section, const std::string& list,
               const config::database_url& target) const;
  void run(const std::string& program, std::vector<std::string> arguments,
           const config::database_url* database) const;

  folder folder_;
  int major_version_;
  std::stop_token stop_;
  std::vector<std::string> entries_;  ///< The lines of pg_restore's list.
};

}  // namespace hihooi::engines::postgresql
