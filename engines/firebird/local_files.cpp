// The databases that hihooi makes for itself are embedded.
#include <fmt/format.h>

#include "engines/firebird/connection.hpp"
#include "engines/firebird/firebird.hpp"

namespace hihooi::engines::firebird {
namespace {

namespace fs = std::filesystem;

config::database_url url_in(const fs::path& folder, const std::string& name) {
  return {.scheme = "firebird",
          .database = (fs::absolute(folder) / (name + ".fdb")).lexically_normal()};
}

class local_files final : public local_databases {
 public:
  local_files(fs::path folder, std::size_t replica_count)
      : folder_(std::move(folder)), replica_count_(replica_count) {
    std::error_code error;
    fs::create_directories(folder_, error);
    if (error) {
      throw failure(fmt::format("cannot create the folder \"{}\"", folder_.string()),
                    error.message() + '.', "Choose another data_dir.");
    }
    if (!fs::exists(primary_url().database)) create_primary();
  }

  config::database_url primary_url() const override { return url_in(folder_, "primary"); }

  std::vector<config::replica_settings> replicas() const override {
    std::vector<config::replica_settings> result(replica_count_);
    for (std::size_t i = 0; i < result.size(); ++i) {
      result[i].name = fmt::format("r{}", i + 1);
      result[i].url = url_in(folder_, result[i].name);
    }
    return result;
  }

  std::string connect_command(const config::address& listener) const override {
    return fmt::format("psql -h {} -p {}", listener.host, listener.port);
  }

 private:
  void create_primary() const {
    const config::database_url url = primary_url();
    if (fs::exists(url_in(folder_, "r1").database)) {
      throw failure(fmt::format("the primary \"{}\" is missing", url.database),
                    "Its replicas are still there, and may hold the only copy of its data.",
                    "Put the file back, or move the folder away to start anew.");
    }
    firebird::make_engine(url);  // It refuses a path that Firebird would misread.
    create_database(url);
  }

  fs::path folder_;
  std::size_t replica_count_;
};

class added_file final : public local_database {
 public:
  explicit added_file(const fs::path& folder) : url_(url_in(folder, "database")) {}

  config::database_url url() const override { return url_; }
  void await_ready(const std::stop_token& /*stop*/) const override {}

 private:
  config::database_url url_;
};

}  // namespace

std::unique_ptr<local_databases> start_local_databases(const fs::path& folder,
                                                       std::size_t replica_count) {
  return std::make_unique<local_files>(folder, replica_count);
}

void create_local_database(const config::database_url& primary, const fs::path& folder,
                           const std::stop_token& /*stop*/) {
  if (!names_a_file(primary)) {
    throw failure("hihooi cannot make a local replica of a Firebird server",
                  "It would be embedded, and so would not know the server's users.",
                  "Give [scaling] commands that provide a database on a server.");
  }
  create_database(added_file{folder}.url());
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  return std::make_unique<added_file>(folder);
}

}  // namespace hihooi::engines::firebird
