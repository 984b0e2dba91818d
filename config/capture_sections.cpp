#include "config/capture_sections.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/capture.hpp"
#include "config/engine_traits.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

constexpr const char* use_rows = R"(Use capture = "rows".)";

void check_names(const section& from, std::string_view key, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const std::size_t dot = name.find('.');
    if (dot == 0 || dot == name.npos || dot + 1 == name.size() || name.find('\n') != name.npos) {
      throw from.mistake(key, fmt::format("{} is not SCHEMA.NAME", quote(name)), {},
                         R"(Write it like "public.orders".)");
    }
  }
}

void read_function(const section& from, database_url& primary) {
  if (!captures_statements(primary)) {
    throw from.mistake("name", "declared sets need statement capture", {},
                       R"(Set capture = "statements" under [primary], or remove this section.)");
  }
  declared_function function;
  from.require("name", "public.transfer");
  from.read("name", function.name);
  from.read("reads", function.reads);
  from.read("writes", function.writes);
  check_names(from, "name", {function.name});
  check_names(from, "reads", function.reads);
  check_names(from, "writes", function.writes);
  if (std::ranges::count(declared_functions(primary), function.name, &declared_function::name) >
      0) {
    throw from.mistake("name", fmt::format("{} is declared twice", quote(function.name)), {},
                       "One section covers all functions of a name.");
  }
  declare(primary, function);
}

void read_unrepeatable(const section& from, database_url& primary) {
  if (!captures_statements(primary)) {
    throw from.mistake("unrepeatable", "only statement capture refuses unrepeatable writes", {},
                       R"(Set capture = "statements", or remove this key.)");
  }
  const bool refuses = from.choice("unrepeatable", {"refuse", "rows"}) == 0;
  choose_unrepeatable(primary, refuses ? unrepeatable_writes::refuse : unrepeatable_writes::rows);
}

/// A URL whose variables are not needed has no scheme.
bool cannot_capture_statements(const database_url& url) {
  return !url.scheme.empty() && !traits_of(url.scheme).can_capture_statements;
}

void check_primary(const section& primary, const settings& all) {
  if (cannot_capture_statements(all.primary.url)) {
    throw primary.mistake("capture", "statement capture needs a PostgreSQL primary",
                          fmt::format("The primary is {}.", all.primary.url.scheme), use_rows);
  }
}

}  // namespace

void read_capture(const section& root, const section& primary, settings& all) {
  if (primary.choice("capture", {"rows", "statements"}) == 1) {
    use_statement_capture(all.primary.url);
  }
  if (captures_statements(all.primary.url)) check_primary(primary, all);
  if (primary.has("unrepeatable")) read_unrepeatable(primary, all.primary.url);
  for (const section& function : root.children("function", {"name", "reads", "writes"})) {
    read_function(function, all.primary.url);
  }
}

void check_replica_of_statements(const section& from, const replica_settings& replica,
                                 const primary_settings& primary) {
  if (!captures_statements(primary.url) || !cannot_capture_statements(replica.url)) return;
  throw from.mistake("url", "statement capture needs PostgreSQL replicas",
                     fmt::format("Replica {} is {}, which cannot run PostgreSQL's statements.",
                                 quote(replica.name), replica.url.scheme),
                     use_rows);
}

}  // namespace hihooi::config
