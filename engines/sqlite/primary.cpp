#include <fmt/format.h>
#include <unistd.h>

#include "engines/engine.hpp"
#include "engines/role_failures.hpp"
#include "engines/sqlite/catalog.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/roles.hpp"
#include "engines/sqlite/table_shape.hpp"
#include "engines/wire/server.hpp"

namespace hihooi::engines::sqlite {
namespace {

class sqlite_primary : public primary {
 public:
  sqlite_primary(const std::filesystem::path& file, std::stop_token stop)
      : database_(file, own_supervision(file, std::move(stop))) {}

  void check() override {
    const std::string name = database_.file().string();
    const std::filesystem::path folder = std::filesystem::absolute(database_.file()).parent_path();
    if (::access(name.c_str(), W_OK) != 0 || ::access(folder.c_str(), W_OK) != 0) {
      throw failure(fmt::format("the primary \"{}\" is read-only", name), {},
                    "Let hihooi's user write to the file and its folder.");
    }
    if (read_replica_record(database_)) {
      throw replica_as_primary(in_quotes(name));
    }
    if (database_.run("PRAGMA main.encoding").at(0).at(0).bytes != "UTF-8") {
      throw failure(fmt::format("the primary \"{}\" is not in UTF-8", name), {},
                    "Copy it to a new file with: sqlite3 OLD .dump | sqlite3 NEW");
    }
    check_standing(database_, read_primary_record(database_).value_or(primary_record{}).part);
    load_shapes(database_);
  }

  std::string cluster_id() override {
    return read_primary_record(database_).value_or(primary_record{}).cluster_id;
  }

  bool is_stopped() override {
    return read_primary_record(database_).value_or(primary_record{}).part == standing::stopped;
  }

  routing::catalog load_catalog() override { return sqlite::load_catalog(database_); }
  routing::object_ids load_object_ids() override { return {}; }

  login_secret find_login(const std::string& /*user*/) override {
    return {.kind = login_secret::method::none};
  }

  source_position fence() override { return log_end(database_); }
  bool has_ended(std::uint32_t backend_id) override { return !wire::is_serving(backend_id); }

  /// One process uses the file, so a TM has no predecessor elsewhere.
  void evict_leader(const std::function<bool()>& /*still_leads*/) override {}

  /// There are no roles, and the stream itself looks out for other programs' writes.
  void capture_untriggered_changes() override {}

 private:
  connection database_;
};

}  // namespace

std::unique_ptr<primary> open_primary(const std::filesystem::path& file, std::stop_token stop) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(file, ignored)) {
    throw unreachable(fmt::format("there is no SQLite database at \"{}\"", file.string()), {},
                      "Correct the url under [primary], or create an empty file there.");
  }
  return std::make_unique<sqlite_primary>(file, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
