#include <fmt/format.h>

#include <array>

#include "engines/engine.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/sqlite/sqlite.hpp"

namespace hihooi::engines {
namespace {

struct registration {
  std::string_view scheme;
  std::shared_ptr<const engine> (*make)(const config::database_url&);
  std::unique_ptr<local_databases> (*start_local)(const std::filesystem::path&, std::size_t);
};

constexpr std::array registry{
    registration{"postgresql", postgresql::make_engine, postgresql::start_local_databases},
    registration{"sqlite", sqlite::make_engine, sqlite::start_local_databases},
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

std::unique_ptr<local_databases> start_local_databases(std::string_view engine,
                                                       const std::filesystem::path& folder,
                                                       std::size_t replica_count) {
  return find(engine).start_local(folder, replica_count);
}

}  // namespace hihooi::engines
