#include "engines/sqlite/sqlite.hpp"

#include <fmt/format.h>

#include "engines/sqlite/client_connection.hpp"
#include "engines/sqlite/roles.hpp"
#include "engines/sqlite/snapshot.hpp"
#include "engines/wire/server.hpp"

namespace hihooi::engines::sqlite {
namespace {

namespace fs = std::filesystem;

class sqlite_access : public wire::served_access {
 public:
  explicit sqlite_access(fs::path file) : file_(std::move(file)) {}

  std::shared_ptr<wire_server> make_wire_server(bool read_only) const override {
    const auto connect = [file = file_, read_only](const wire::login&,
                                                   const wire::interruption& stop) {
      return std::make_unique<client_connection>(file, read_only, stop);
    };
    return wire::make_server({.connect = connect, .schema = main_schema, .read_only = read_only});
  }

 private:
  fs::path file_;
};

class sqlite_engine : public engine {
 public:
  explicit sqlite_engine(fs::path file) : file_(std::move(file)) {}

  std::unique_ptr<primary> open_primary(std::stop_token stop) const override {
    return sqlite::open_primary(file_, stop);
  }

  std::unique_ptr<change_stream> open_capture(const resume_point& archived,
                                              std::stop_token stop) const override {
    return sqlite::open_capture(file_, archived, stop);
  }

  std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token stop) const override {
    return std::make_unique<read_snapshot>(file_, stop);
  }

  std::unique_ptr<replica> open_replica(std::stop_token stop) const override {
    return sqlite::open_replica(file_, stop);
  }

  std::unique_ptr<applier> open_applier(std::stop_token stop) const override {
    return sqlite::open_applier(file_, stop);
  }

  std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return std::make_unique<read_snapshot>(file_, stop);
  }

  std::unique_ptr<succession> open_succession(std::stop_token stop) const override {
    return sqlite::open_succession(file_, stop);
  }

  std::shared_ptr<const client_access> clients() const override {
    return std::make_shared<sqlite_access>(file_);
  }

 private:
  fs::path file_;
};

class local_files : public local_databases {
 public:
  local_files(const fs::path& folder, std::size_t replica_count)
      : folder_(fs::absolute(folder).lexically_normal()), replica_count_(replica_count) {
    std::error_code error;
    fs::create_directories(folder_, error);
    if (error) {
      throw failure(fmt::format("cannot create the folder \"{}\"", folder_.string()),
                    error.message() + '.', "Choose another data_dir.");
    }
    const fs::path file = folder_ / "primary.db";
    if (fs::exists(file)) return;
    if (fs::exists(folder_ / "r1.db")) {
      throw failure(fmt::format("the primary \"{}\" is missing", file.string()),
                    "Its replicas are still there, and may hold the only copy of its data.",
                    "Put the file back, or move the folder away to start anew.");
    }
    connection{file, own_supervision(file, {}), connection::if_missing::create}
        .use_write_ahead_log();
  }

  config::database_url primary_url() const override { return url_of("primary"); }

  std::vector<config::replica_settings> replicas() const override {
    std::vector<config::replica_settings> result;
    for (std::size_t i = 1; i <= replica_count_; ++i) {
      const std::string name = fmt::format("r{}", i);
      result.push_back({.name = name, .url = url_of(name)});
    }
    return result;
  }

  std::string connect_command(const config::address& listener) const override {
    return fmt::format("psql -h {} -p {}", listener.host, listener.port);
  }

 private:
  config::database_url url_of(const std::string& name) const {
    return {.scheme = "sqlite", .database = (folder_ / (name + ".db")).string()};
  }

  fs::path folder_;
  std::size_t replica_count_;
};

}  // namespace

std::shared_ptr<const engine> make_engine(const config::database_url& url) {
  if (url.database.empty() || !url.host.empty() || !url.options.empty()) {
    throw usage_failure("a SQLite URL holds the path of a file, and nothing else", {},
                        "Write it as sqlite:///path/to/file.db");
  }
  return std::make_shared<sqlite_engine>(url.database);
}

std::unique_ptr<local_databases> start_local_databases(const fs::path& folder,
                                                       std::size_t replica_count) {
  return std::make_unique<local_files>(folder, replica_count);
}

}  // namespace hihooi::engines::sqlite
