#include "engines/embedded_files.hpp"

#include <fmt/format.h>

#include <system_error>
#include <utility>
#include <vector>

#include "config/failure.hpp"

namespace hihooi::engines {
namespace {

namespace fs = std::filesystem;

class embedded_files final : public local_databases {
 public:
  embedded_files(config::database_url primary, std::vector<config::replica_settings> replicas)
      : primary_(std::move(primary)), replicas_(std::move(replicas)) {}

  config::database_url primary_url() const override { return primary_; }
  std::vector<config::replica_settings> replicas() const override { return replicas_; }

  std::string connect_command(const config::address& listener) const override {
    return fmt::format("psql -h {} -p {}", listener.host, listener.port);
  }

 private:
  config::database_url primary_;
  std::vector<config::replica_settings> replicas_;
};

class embedded_file final : public local_database {
 public:
  explicit embedded_file(config::database_url url) : url_(std::move(url)) {}

  config::database_url url() const override { return url_; }
  void await_ready(const std::stop_token& /*stop*/) const override {}

 private:
  config::database_url url_;
};

}  // namespace

std::unique_ptr<local_databases> start_embedded_files(const embedded_engine& kind,
                                                      const fs::path& folder,
                                                      std::size_t replica_count) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) {
    throw failure(fmt::format("cannot create the folder \"{}\"", folder.string()),
                  error.message() + '.', "Choose another data_dir.");
  }
  config::database_url primary = kind.url_in(folder, "primary");
  if (!fs::exists(primary.database)) {
    if (fs::exists(kind.url_in(folder, "r1").database)) {
      throw failure(fmt::format("the primary \"{}\" is missing", primary.database),
                    "Its replicas are still there, and may hold the only copy of its data.",
                    "Put the file back, or move the folder away to start anew.");
    }
    kind.create_primary(primary);
  }
  std::vector<config::replica_settings> replicas(replica_count);
  for (std::size_t i = 0; i < replica_count; ++i) {
    replicas[i].name = fmt::format("r{}", i + 1);
    replicas[i].url = kind.url_in(folder, replicas[i].name);
  }
  return std::make_unique<embedded_files>(std::move(primary), std::move(replicas));
}

std::unique_ptr<local_database> open_embedded_file(config::database_url url) {
  return std::make_unique<embedded_file>(std::move(url));
}

}  // namespace hihooi::engines
