#include "engines/sqlite/sqlite.hpp"

#include "engines/sqlite/client/client_connection.hpp"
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

}  // namespace

std::shared_ptr<const engine> make_engine(const config::database_url& url) {
  if (url.database.empty() || !url.host.empty() || !url.options.empty()) {
    throw usage_failure("a SQLite URL holds the path of a file, and nothing else", {},
                        "Write it as sqlite:///path/to/file.db");
  }
  return std::make_shared<sqlite_engine>(url.database);
}

}  // namespace hihooi::engines::sqlite
