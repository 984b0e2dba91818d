#include "engines/postgresql/schema_dump.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <utility>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/programs.hpp"

namespace hihooi::engines::postgresql {
namespace {

namespace fs = std::filesystem;

/// A line of pg_restore's list is its number, a catalog's OID, an object's OID, and then the kind.
bool lists_event_trigger(const std::string& line) {
  const std::string_view kind =
      std::string_view(line).substr(std::min(line.size(), line.find_first_not_of("0123456789; ")));
  return kind.starts_with("EVENT TRIGGER ") || kind.starts_with("COMMENT - EVENT TRIGGER ");
}

/// The two OIDs of a line, with a space between them.
std::string object_of(const std::string& line) {
  std::string number;
  std::string catalog;
  std::string oid;
  std::istringstream(line) >> number >> catalog >> oid;
  return catalog + ' ' + oid;
}

}  // namespace

schema_dump::folder::folder() {
  std::string pattern = fs::temp_directory_path() / "hihooi-seed-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) {
    throw failure(fmt::format("cannot make a folder in {}", fs::temp_directory_path().string()), {},
                  "Set TMPDIR to a folder that hihooi may write to.");
  }
  path = pattern;
}

schema_dump::folder::~folder() {
  std::error_code ignored;
  fs::remove_all(path, ignored);
}

schema_dump::schema_dump(int major_version, std::stop_token stop)
    : major_version_(major_version), stop_(std::move(stop)) {}

fs::path schema_dump::take(const config::database_url& source, const std::string& snapshot) const {
  fs::path file = folder_.path / "schema";
  run("pg_dump",
      {"--format=custom", "--schema-only", "--no-sync", "--exclude-schema=hihooi",
       "--no-publications", "--no-subscriptions", "--no-security-labels", "--lock-wait-timeout=700",
       "--snapshot", snapshot, "--file", file},
      &source);
  return file;
}

void schema_dump::receive(const std::function<std::string()>& next,
                          const std::vector<std::string>& left_out) {
  const fs::path& here = folder_.path;
  std::ofstream file(here / "schema", std::ios::binary);
  for (std::string bytes; !(bytes = next()).empty();) file << bytes;
  if (!file.flush()) throw failure(fmt::format("cannot write in {}", here.string()));
  run("pg_restore", {"--list", "--file", here / "all", here / "schema"}, nullptr);
  std::ifstream all(here / "all");
  for (std::string line; std::getline(all, line);) {
    if (lists_event_trigger(line) || std::ranges::count(left_out, object_of(line)) > 0) continue;
    // Grants and comments have no OIDs, but name their function's arguments.
    if (object_of(line) == "0 0" && line.find("pg_temp_") != std::string::npos) continue;
    entries_.push_back(line + '\n');
  }
  if (!all.eof()) throw failure(fmt::format("cannot read in {}", here.string()));
}

void schema_dump::restore_tables(
    const config::database_url& target,
    const std::map<std::string, std::function<void()>>& after_table) const {
  std::string list;
  for (const std::string& entry : entries_) {
    list += entry;
    if (const auto action = after_table.find(object_of(entry)); action != after_table.end()) {
      restore("pre-data", std::exchange(list, {}), target);
      action->second();
    }
  }
  restore("pre-data", list, target);
}

void schema_dump::restore_rest(const config::database_url& target) const {
  restore("post-data", fmt::format("{}", fmt::join(entries_, "")), target);
}

void schema_dump::restore(const std::string& section, const std::string& list,
                          const config::database_url& target) const {
  const fs::path& here = folder_.path;
  if (!(std::ofstream(here / "wanted") << list << std::flush)) {
    throw failure(fmt::format("cannot write in {}", here.string()));
  }
  run("pg_restore",
      {"--exit-on-error", "--no-tablespaces", "--section", section, "--use-list", here / "wanted",
       here / "schema"},
      &target);
}

void schema_dump::run(const std::string& program, std::vector<std::string> arguments,
                      const config::database_url* database) const {
  child_options options{.command = std::move(arguments), .output = folder_.path / "log"};
  options.command.insert(options.command.begin(), find_program(program, major_version_));
  options.environment["LANGUAGE"] = "C";  // The log knows a quoted statement by its English label.
  if (database != nullptr) {
    // Finishing the seed flushes it all at once.
    options.command.push_back("--dbname=" +
                              connection_uri(*database, "seeding", "-c synchronous_commit=off"));
    options.command.emplace_back("--no-password");
    if (!database->password.empty()) options.environment["PGPASSWORD"] = database->password;
  }
  fs::remove(options.output);
  run_program(program, options, stop_);
}

}  // namespace hihooi::engines::postgresql
