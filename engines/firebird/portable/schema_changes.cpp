#include "engines/firebird/portable/schema_changes.hpp"

#include <algorithm>
#include <set>

#include "engines/firebird/log/layouts.hpp"
#include "engines/firebird/log/log_reader.hpp"
#include "engines/firebird/portable/description.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using wire::lower_case;

/// Such as keys, indexes and defaults. A domain's type shows in the tables that use it.
std::vector<schema_object> parts_of_tables(const schema& published) {
  std::vector<schema_object> parts = published.objects;
  std::erase_if(parts, [](const schema_object& each) {
    return is_untranslated(each) || each.when == stage::foundations || each.when == stage::bodies ||
           each.when == stage::rights;
  });
  return parts;
}

std::vector<std::string> untranslated_only_in(const schema& one, const schema& other) {
  std::set<std::string_view> others;
  for (const schema_object& each : other.objects) others.insert(each.name);
  std::vector<std::string> names;
  for (const schema_object& each : one.objects) {
    if (is_untranslated(each) && !others.contains(each.name)) names.push_back(each.name);
  }
  return names;
}

/// For a table that `keeps_values`.
portable::alteration difference_of(const table& before, const table& now) {
  portable::alteration edit{{.name = lower_case(now.name)}};
  for (const column& each : before.columns) {
    if (now.find(each.name) == nullptr) edit.dropped.push_back(lower_case(each.name));
  }
  for (const column& each : now.columns) {
    if (before.find(each.name) == nullptr) edit.added.push_back({lower_case(each.name)});
  }
  return edit;
}

}  // namespace

portable::change_reading read_schema_change(const buffer::schema_change& change,
                                            std::string& memo) {
  const std::string former = memo;
  std::vector<std::string> doubted;
  for (const auto& [key, text] : change.context) {
    if (key == schema_key) memo = text;
    if (key == copied_key) doubted.push_back(text);
  }
  if (change.kind != schema_change_kind || former.empty()) return portable::doubt_everything();
  const schema before = decode_schema(former);
  const schema now = decode_schema(memo);
  portable::change_reading reading{.redefines = !doubted.empty() || now.tables != before.tables ||
                                                now.omissions != before.omissions ||
                                                parts_of_tables(now) != parts_of_tables(before),
                                   .made = untranslated_only_in(now, before),
                                   .gone = untranslated_only_in(before, now)};
  for (const table& each : now.tables) {
    const table* old = before.find(each.name);
    if (old == nullptr || !keeps_values(*old, each)) {
      doubted.push_back(each.name);
    } else if (*old != each) {
      reading.edits.emplace_back(difference_of(*old, each));
    }
  }
  reading.edits.emplace_back(portable::doubt_about(std::move(doubted)));
  return reading;
}

}  // namespace hihooi::engines::firebird
