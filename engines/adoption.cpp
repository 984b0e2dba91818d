#include "engines/adoption.hpp"

#include <fmt/format.h>

#include "routing/catalog.hpp"

namespace hihooi::engines {

void note_primary_only(const std::vector<std::string>& objects, findings& found) {
  if (objects.empty()) return;
  found.add(severity::note,
            failure("some objects will stay on the primary", as_sentence(objects),
                    "Nothing needs to change. Their reads run on the primary, and a promotion "
                    "names those that it would lose."));
}

void note_primary_only(const routing::catalog& schema, findings& found) {
  std::vector<std::string> objects;
  for (const routing::relation_info& relation : schema.relations) {
    if (relation.primary_only.empty()) continue;
    objects.push_back(fmt::format("{} ({})", relation.name, relation.primary_only));
  }
  note_primary_only(objects, found);
}

void warn_of_keyless(const std::vector<std::string>& tables,
                     const std::vector<std::string>& statements, findings& found) {
  if (tables.empty()) return;
  const char* words =
      statements.empty() ? "Give each a primary key." : "Give each a primary key, for example by:";
  found.add(severity::warning,
            failure("some tables have no key that identifies their rows",
                    "A replica must search the table for each row that is updated or deleted in: " +
                        as_sentence(tables),
                    with_statements(words, statements)));
}

void note_if_unpromotable(const std::function<void()>& check, findings& found) {
  findings faults;
  faults.attempt(check);
  for (const finding& fault : faults.all()) {
    found.add(severity::note,
              failure(fmt::format("it can serve, but not be promoted: {}", fault.told.what()),
                      fault.told.detail(), fault.told.hint()));
  }
}

failure led_by_another(const config::database_url& primary) {
  return failure(fmt::format("another hihooi leads the primary {}", redacted(primary)),
                 "It runs with another data_dir, or on another machine.", "Stop that one first.");
}

failure detach_is_held_up(const config::database_url& primary, std::string detail) {
  return failure(
      fmt::format("others are in the way on {}, so detach has not finished", redacted(primary)),
      std::move(detail), "Run hihooi detach again when they have ended.");
}

}  // namespace hihooi::engines
