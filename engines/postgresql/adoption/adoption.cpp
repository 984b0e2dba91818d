#include "engines/postgresql/adoption/adoption.hpp"

#include <fmt/format.h>

#include "engines/engine.hpp"
#include "engines/postgresql/adoption/removal.hpp"
#include "engines/postgresql/adoption/review.hpp"
#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/libpq_defaults.hpp"
#include "engines/postgresql/portable/description.hpp"
#include "engines/postgresql/replica.hpp"
#include "engines/postgresql/seed_facts.hpp"

namespace hihooi::engines::postgresql {
namespace {

class postgresql_adoption final : public adoption {
 public:
  postgresql_adoption(config::database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {}

  void admit_primary() override { check_server(database(), "primary"); }

  void admit_replica(const config::database_url& primary) override {
    try {
      check_server(database(), "replica");
    } catch (const unreachable& error) {
      const std::string absence = fmt::format("database \"{}\" does not exist", name());
      if (error.detail().find(absence) == std::string::npos) throw;
      throw unreachable(error.what(), error.detail(),
                        with_statements("In another database of that server, run:",
                                        {"CREATE DATABASE " + quote_name(name()) + like(primary)}));
    }
  }

  std::string any_object() override {
    return find_installation(database()) == installed_as::nothing ? foreign_object(database()) : "";
  }

  void review_primary(findings& found) override { postgresql::review_primary(database(), found); }

  void review_replica(const config::database_url& primary, findings& found) override {
    postgresql::review_replica(*connect(primary), database(), found);
  }

  portable::schema describe() override { return describe_portably(database()); }

  std::optional<connection_limit> limit() override {
    const result settings = database().run(
        "SELECT current_setting('max_connections'), "
        "current_setting('superuser_reserved_connections')");
    const std::size_t reserved = settings.number(0, 1);
    return connection_limit{settings.number(0, 0) - reserved, [reserved](std::size_t wanted) {
                              return restart_hint("max_connections",
                                                  std::to_string(wanted + reserved));
                            }};
  }

  std::vector<std::string> additions() override { return additions_to(database()); }

  footprint look() override {
    using kind = footprint::kind;
    connection& here = database();
    const installed_as installed = find_installation(here);
    if (installed == installed_as::replica) {
      return {kind::replica, here.run("SELECT cluster_id FROM hihooi.progress").text()};
    }
    if (installed != installed_as::primary) return {.is_led = is_led(here)};
    return {standing_of(here) == standing::retired ? kind::former_primary : kind::primary,
            cluster_id_of(here), is_led(here)};
  }

  void check_detach() override { check_removal(database()); }

  std::vector<std::string> detach(std::chrono::seconds patience,
                                  const step_listener& report) override {
    return remove_from_primary(*connect(url_), patience, report);
  }

  std::string how_to_discard() const override {
    return with_statements(
        "To delete it, but not the roles that it was given, run in another database of its server:",
        {"DROP DATABASE " + quote_name(name())});
  }

 private:
  std::string name() const { return database_of(url_); }

  std::unique_ptr<connection> connect(const config::database_url& url) const {
    return std::make_unique<connection>(url, "adoption", stop_, protocol::sql,
                                        "-c lock_timeout=5s");
  }

  connection& database() {
    if (!database_) database_ = connect(url_);
    return *database_;
  }

  /// The rest of a CREATE DATABASE, as far as the primary tells.
  std::string like(const config::database_url& primary) const {
    if (primary.scheme != url_.scheme) return " TEMPLATE template0 ENCODING 'UTF8'";
    try {
      return " TEMPLATE template0 " + locale_of(*connect(primary));
    } catch (const unreachable&) {
      return {};
    }
  }

  config::database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> database_;
};

}  // namespace

std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<postgresql_adoption>(url, std::move(stop));
}

}  // namespace hihooi::engines::postgresql
