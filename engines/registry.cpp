#include <fmt/format.h>

#include <array>

#include "engines/blank_catalog.hpp"
#include "engines/engine.hpp"
#include "engines/firebird/firebird.hpp"
#include "engines/mariadb/mariadb.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/sqlite/sqlite.hpp"

namespace hihooi::engines {
namespace {

struct registration {
  std::string_view scheme;
  std::shared_ptr<const engine> (*make)(const config::database_url&);
  routing::catalog (*blank)();
  std::unique_ptr<local_databases> (*start_local)(const std::filesystem::path&, std::size_t);
  decltype(&engines::create_local_database) create_one;
  std::unique_ptr<local_database> (*open_one)(const std::filesystem::path&);
};

constexpr std::array registry{
    registration{"postgresql", postgresql::make_engine, postgresql::blank_catalog,
                 postgresql::start_local_databases, postgresql::create_local_database,
                 postgresql::open_local_database},
    registration{"sqlite", sqlite::make_engine, sqlite::blank_catalog,
                 sqlite::start_local_databases, sqlite::create_local_database,
                 sqlite::open_local_database},
    registration{"mysql", mariadb::make_engine, mariadb::blank_catalog,
                 mariadb::start_local_databases, mariadb::create_local_database,
                 mariadb::open_local_database},
    registration{"firebird", firebird::make_engine, firebird::blank_catalog,
                 firebird::start_local_databases, firebird::create_local_database,
                 firebird::open_local_database},
};

const registration& find(std::string_view scheme) {
  std::vector<std::string_view> known;
  for (const registration& entry : registry) {
    if (entry.scheme == scheme) return entry;
    known.push_back(entry.scheme);
  }
  throw usage_failure(fmt::format("there is no engine named \"{}\"", scheme), {},
                      fmt::format("Use one of: {}.", fmt::join(known, ", ")));
}

}  // namespace

std::shared_ptr<const engine> make_engine(const config::database_url& url) {
  return find(url.scheme).make(url);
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
