#pragma once

#include <filesystem>
#include <string>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql::testing {

/// A new folder that only its owner can enter, removed on destruction.
class scratch_folder {
 public:
  scratch_folder();
  ~scratch_folder();
  scratch_folder(const scratch_folder&) = delete;
  scratch_folder& operator=(const scratch_folder&) = delete;

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// Two real servers, which start on first use and stop when the test program ends.
enum class server { first, second };

/// A new, empty database, dropped on destruction. Roles belong to the server, and so outlive it.
class test_database {
 public:
  explicit test_database(server where = server::first, const std::string& create_options = "");
  ~test_database();

  const config::database_url& url() const { return url_; }

  /// These use one superuser's connection, with the default search path.
  PGconn* native() const { return connection_->native(); }
  result run(const std::string& sql) { return connection_->run(sql); }

 private:
  server server_;
  config::database_url url_;
  std::unique_ptr<connection> connection_;
};

}  // namespace hihooi::engines::postgresql::testing
