#include "engines/registry.hpp"

#include <fmt/format.h>

#include <array>

#include "engines/blank_catalog.hpp"
#include "engines/engine.hpp"
#include "engines/firebird/adoption/adoption.hpp"
#include "engines/firebird/firebird.hpp"
#include "engines/firebird/portable_ends.hpp"
#include "engines/firebird/presenter.hpp"
#include "engines/firebird/twin/twin.hpp"
#include "engines/mariadb/adoption/adoption.hpp"
#include "engines/mariadb/mariadb.hpp"
#include "engines/mariadb/portable_ends.hpp"
#include "engines/mariadb/presenter.hpp"
#include "engines/portable/registry.hpp"
#include "engines/portable/roles.hpp"
#include "engines/postgresql/adoption/adoption.hpp"
#include "engines/postgresql/portable_ends.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/presenter.hpp"
#include "engines/postgresql/twin/twin.hpp"
#include "engines/sqlite/adoption/adoption.hpp"
#include "engines/sqlite/portable_ends.hpp"
#include "engines/sqlite/presenter.hpp"
#include "engines/sqlite/sqlite.hpp"

namespace hihooi::engines {
namespace {

struct registration {
  const config::engine_traits* traits;
  std::shared_ptr<const engine> (*make)(const config::database_url&);
  routing::catalog (*blank)();
  std::unique_ptr<local_databases> (*start_local)(const std::filesystem::path&, std::size_t);
  decltype(&engines::create_local_database) create_one;
  std::unique_ptr<local_database> (*open_one)(const std::filesystem::path&);
  std::shared_ptr<const portable::source> (*make_source)();
  decltype(&portable::open_store) open_store;
  const portable::presenter& (*presenter)();
  decltype(&engines::make_adoption) make_adoption;
  // These are null where its traits say so.
  decltype(&twin::connect) connect_twin;
  const twin::checked_primary& (*checked_primary)();
};

constexpr std::array registry{
    registration{&sqlite::traits, sqlite::make_engine, sqlite::blank_catalog,
                 sqlite::start_local_databases, sqlite::create_local_database,
                 sqlite::open_local_database, sqlite::make_source, sqlite::open_store,
                 sqlite::own_presenter, sqlite::make_adoption},
    registration{&postgresql::traits, postgresql::make_engine, postgresql::blank_catalog,
                 postgresql::start_local_databases, postgresql::create_local_database,
                 postgresql::open_local_database, postgresql::make_source, postgresql::open_store,
                 postgresql::own_presenter, postgresql::make_adoption, postgresql::connect_twin,
                 postgresql::checked_primary},
    registration{&mariadb::traits, mariadb::make_engine, mariadb::blank_catalog,
                 mariadb::start_local_databases, mariadb::create_local_database,
                 mariadb::open_local_database, mariadb::make_source, mariadb::open_store,
                 mariadb::own_presenter, mariadb::make_adoption},
    registration{&firebird::traits, firebird::make_engine, firebird::blank_catalog,
                 firebird::start_local_databases, firebird::create_local_database,
                 firebird::open_local_database, firebird::make_source, firebird::open_store,
                 firebird::own_presenter, firebird::make_adoption, firebird::connect_twin},
};

const registration& find(std::string_view scheme) {
  std::vector<std::string_view> known;
  for (const registration& entry : registry) {
    if (entry.traits->scheme == scheme) return entry;
    known.push_back(entry.traits->scheme);
  }
  throw usage_failure(fmt::format("there is no engine named \"{}\"", scheme), {},
                      fmt::format("Use one of: {}.", fmt::join(known, ", ")));
}

}  // namespace

void introduce_all() {
  std::vector<config::engine_traits> all;
  all.reserve(registry.size());
  for (const registration& entry : registry) all.push_back(*entry.traits);
  config::introduce_engines(std::move(all));
}

std::shared_ptr<const engine> make_engine(const config::database_url& url) {
  return find(url.scheme).make(url);
}

std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop) {
  make_engine(url);  // It checks the URL.
  return find(url.scheme).make_adoption(url, std::move(stop));
}

std::shared_ptr<const engine> make_replica_engine(const config::database_url& replica,
                                                  std::string_view primary_scheme) {
  // Made in any case, since it checks the URL.
  std::shared_ptr<const engine> own = make_engine(replica);
  if (replica.scheme == primary_scheme) return own;
  return portable::make_mixed_engine(replica, primary_scheme);
}

std::shared_ptr<const portable::source> portable::make_source(std::string_view scheme) {
  return find(scheme).make_source();
}

const portable::presenter& portable::presenter_of(std::string_view primary_scheme) {
  return find(primary_scheme).presenter();
}

std::unique_ptr<portable::store> portable::open_store(const config::database_url& replica,
                                                      std::stop_token stop) {
  return find(replica.scheme).open_store(replica, std::move(stop));
}

std::unique_ptr<twin::connection> twin::connect(const config::database_url& url,
                                                std::string_view primary_scheme,
                                                std::stop_token stop) {
  return find(url.scheme).connect_twin(url, primary_scheme, std::move(stop));
}

const twin::checked_primary& twin::checked_primary_of(std::string_view scheme) {
  return find(scheme).checked_primary();
}

routing::catalog blank_catalog(std::string_view scheme) {
  return find(scheme).blank();
}

std::unique_ptr<local_databases> start_local_databases(std::string_view engine,
                                                       const std::filesystem::path& folder,
                                                       std::size_t replica_count) {
  return find(engine).start_local(folder, replica_count);
}

void create_local_database(const config::database_url& primary, const std::filesystem::path& folder,
                           const std::stop_token& stop) {
  find(primary.scheme).create_one(primary, folder, stop);
}

std::unique_ptr<local_database> open_local_database(std::string_view engine,
                                                    const std::filesystem::path& folder) {
  return find(engine).open_one(folder);
}

}  // namespace hihooi::engines
