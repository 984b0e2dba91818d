#include "engines/firebird/firebird.hpp"

#include "engines/firebird/client/client_connection.hpp"
#include "engines/firebird/client/client_errors.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/wire/server.hpp"

namespace hihooi::engines::firebird {
namespace {

/// Embedded Firebird checks no password, so every client is the URL's user there.
std::unique_ptr<wire::query_connection> connect(const database_url& own_url, bool is_replica,
                                                const wire::login& client,
                                                const wire::interruption& stop) {
  database_url url = own_url;
  if (!names_a_file(url)) {
    // Firebird would take an empty one from the environment.
    if (client.user.empty() || client.password.empty()) throw wire::wrong_password(client);
    url.user = client.user;
    url.password = client.password;
  }
  try {
    return std::make_unique<client_connection>(url, own_url, is_replica, stop);
  } catch (const unreachable& error) {
    throw wire::sql_error("57P03", error.one_line());
  } catch (const database_error& error) {
    throw error.has(isc_login) ? wire::wrong_password(client) : client_error(error);
  }
}

class firebird_access : public wire::served_access {
 public:
  explicit firebird_access(database_url url) : url_(std::move(url)) {}

  std::shared_ptr<wire_server> make_wire_server(bool read_only) const override {
    return wire::make_server({.connect = std::bind_front(connect, url_, read_only),
                              .schema = main_schema,
                              .read_only = read_only,
                              .asks_password = !names_a_file(url_),
                              .is_typed = true});
  }

 private:
  database_url url_;
};

class firebird_engine : public engine {
 public:
  explicit firebird_engine(database_url url) : url_(std::move(url)) {}

  std::unique_ptr<primary> open_primary(std::stop_token stop) const override {
    return firebird::open_primary(url_, stop);
  }

  std::unique_ptr<change_stream> open_capture(const resume_point& archived,
                                              std::stop_token stop) const override {
    return firebird::open_capture(url_, archived, stop);
  }

  std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token stop) const override {
    return open_snapshot(url_, true, stop);
  }

  std::unique_ptr<replica> open_replica(std::stop_token stop) const override {
    return firebird::open_replica(url_, stop);
  }

  std::unique_ptr<applier> open_applier(std::stop_token stop) const override {
    return firebird::open_applier(url_, stop);
  }

  std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return open_snapshot(url_, false, stop);
  }

  std::unique_ptr<succession> open_succession(std::stop_token stop) const override {
    return firebird::open_succession(url_, stop);
  }

  std::shared_ptr<const client_access> clients() const override {
    return std::make_shared<firebird_access>(url_);
  }

 private:
  database_url url_;
};

}  // namespace

std::shared_ptr<const engine> make_engine(const database_url& url) {
  const bool is_embedded = names_a_file(url);
  if (url.database.empty() || !url.options.empty() ||
      (!is_embedded && (url.user.empty() || url.password.empty()))) {
    throw usage_failure("a Firebird URL names a file, or a login and a database on a server", {},
                        "Write it as firebird:///path/to/file.fdb or "
                        "firebird://user:password@host:port/alias-or-path");
  }
  if (is_embedded &&
      std::filesystem::absolute(url.database).native().find(':') != std::string::npos) {
    throw usage_failure("the path of a Firebird file cannot hold a colon",
                        "Firebird would take what comes before it for a host.");
  }
  return std::make_shared<firebird_engine>(url);
}

}  // namespace hihooi::engines::firebird
