#include "engines/firebird/firebird.hpp"

namespace hihooi::engines::firebird {

std::shared_ptr<const engine> make_engine(const config::database_url&) { throw failure("unwritten"); }
std::unique_ptr<local_databases> start_local_databases(const std::filesystem::path&, std::size_t) { throw failure("unwritten"); }
void create_local_database(const config::database_url&, const std::filesystem::path&, const std::stop_token&) { throw failure("unwritten"); }
std::unique_ptr<local_database> open_local_database(const std::filesystem::path&) { throw failure("unwritten"); }

}
