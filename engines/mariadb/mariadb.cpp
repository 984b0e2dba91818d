#include "engines/mariadb/mariadb.hpp"

#include <fmt/format.h>

#include "engines/mariadb/client/client_connection.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

class mariadb_access final : public wire::served_access {
 public:
  explicit mariadb_access(database_url url) : url_(std::move(url)) {}

  std::shared_ptr<wire_server> make_wire_server(bool read_only) const override {
    const auto connect = [url = url_, read_only](const wire::login& client,
                                                 const wire::interruption& stop) {
      return client_connection::open(url, client, read_only, stop);
    };
    return wire::make_server({.connect = connect,
                              .schema = url_.database,
                              .read_only = read_only,
                              .asks_password = true,
                              .is_typed = true});
  }

 private:
  database_url url_;
};

class mariadb_engine final : public engine {
 public:
  explicit mariadb_engine(database_url url) : url_(std::move(url)) {}

  std::unique_ptr<primary> open_primary(std::stop_token stop) const override {
    return mariadb::open_primary(url_, stop);
  }

  std::unique_ptr<change_stream> open_capture(const resume_point& archived,
                                              std::stop_token stop) const override {
    return mariadb::open_capture(url_, archived, stop);
  }

  std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token stop) const override {
    return open_snapshot(url_, true, stop);
  }

  std::unique_ptr<replica> open_replica(std::stop_token stop) const override {
    return mariadb::open_replica(url_, stop);
  }

  std::unique_ptr<applier> open_applier(std::stop_token stop) const override {
    return mariadb::open_applier(url_, stop);
  }

  std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return open_snapshot(url_, false, stop);
  }

  std::unique_ptr<succession> open_succession(std::stop_token stop) const override {
    return mariadb::open_succession(url_, stop);
  }

  std::shared_ptr<const client_access> clients() const override {
    return std::make_shared<mariadb_access>(url_);
  }

 private:
  database_url url_;
};

}  // namespace

std::shared_ptr<const engine> make_engine(const database_url& url) {
  constexpr const char* form = "Write it as mysql://USER:PASSWORD@HOST:PORT/DATABASE";
  if (url.user.empty() || url.database.empty()) {
    throw usage_failure("a MariaDB URL needs a user and a database", {}, form);
  }
  if (url.host.starts_with('/')) {
    throw usage_failure("a MariaDB URL cannot name a socket",
                        "There the server could admit a client as the user that runs hihooi.",
                        form);
  }
  if (is_among(wire::lower_case(url.database),
               {own_database, "information_schema", "mysql", "performance_schema", "sys"})) {
    throw usage_failure(fmt::format("the database \"{}\" cannot be replicated", url.database),
                        "It belongs to the server or to hihooi.");
  }
  for (const auto& [name, value] : url.options) {
    if (name == "sslrootcert") continue;
    throw usage_failure(fmt::format("a MariaDB URL has no option \"{}\"", name), {},
                        "Its only option is sslrootcert.");
  }
  return std::make_shared<mariadb_engine>(url);
}

}  // namespace hihooi::engines::mariadb
