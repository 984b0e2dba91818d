#include "engines/sqlite/portable/description.hpp"

#include <fmt/format.h>

#include "engines/portable/default_clause.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "engines/sqlite/recorder.hpp"
#include "engines/sqlite/table_shape.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

using portable::kind;
using wire::lower_case;

/// SQLite enforces no declared size, and keeps a date as the text that it was given.
portable::type type_of(std::string_view declared) {
  const std::string words = lower_case(declared);
  const auto has = [&](const char* part) { return words.find(part) != std::string::npos; };
  switch (affinity_of(declared)) {
    case affinity::integer: return {kind::integer, 64};
    case affinity::real: return {kind::real64};
    case affinity::blob: return {has("blob") ? kind::bytes : kind::text};
    case affinity::text: return {kind::text};
    case affinity::numeric: break;
  }
  if (has("bool")) return {kind::boolean};
  return {has("num") || has("dec") ? kind::decimal : kind::text};
}

portable::reaction reaction_of(const std::string& words) {
  if (words == "CASCADE") return portable::reaction::cascade;
  return words == "SET NULL" ? portable::reaction::set_null : portable::reaction::refuse;
}

class describer {
 public:
  describer(connection& primary, const table_shape& shape, std::vector<std::string>& untranslated)
      : primary_(primary),
        shape_(shape),
        untranslated_(untranslated),
        table_{.name = {.name = shape.layout.name}} {}

  portable::table run() && {
    add_columns();
    add_indexes();
    add_foreign_keys();
    return std::move(table_);
  }

 private:
  std::vector<row> ask(std::string_view query, const std::string& about) {
    return primary_.run(query, {text_value(about)});
  }

  std::vector<std::string> key_of(const std::string& table) {
    std::vector<std::string> names;
    for (const row& part :
         ask("SELECT name FROM pragma_table_xinfo(?1) WHERE pk ORDER BY pk", table)) {
      names.push_back(lower_case(part[0].bytes));
    }
    return names;
  }

  std::string loose_collation(const std::string& column) {
    const char* name = "binary";
    sqlite3_table_column_metadata(primary_.handle(), main_schema, shape_.layout.name.c_str(),
                                  column.c_str(), nullptr, &name, nullptr, nullptr, nullptr);
    return name == nullptr || lower_case(name) == "binary" ? "" : name;
  }

  std::string highest_used() {
    if (!primary_.has_table(sequence_table)) return {};
    const std::vector<row> found =
        ask("SELECT CAST(seq AS INTEGER) FROM sqlite_sequence WHERE name = ?1 COLLATE NOCASE",
            shape_.layout.name);
    return found.empty() ? "" : found[0][0].bytes;
  }

  void add_columns() {
    const std::vector<row> details =
        ask(R"(SELECT "notnull", dflt_value FROM pragma_table_xinfo(?1))", shape_.layout.name);
    for (std::size_t i = 0; i < shape_.columns.size(); ++i) {
      const column_shape& shape = shape_.columns[i];
      portable::column& column = table_.columns.emplace_back(
          portable::column{.name = shape.name,
                           .type = type_of(shape.type),
                           .declared = shape.type,
                           .is_nullable = integer_of(details[i][0]) == 0 && !shape.is_key,
                           .loose_collation = loose_collation(shape.name)});
      if (shape.is_generated) {
        table_.obstacle = fmt::format("column {} is generated, so capture lacks it", shape.name);
      } else if (shape_.rowid_alias == i) {
        column.filled_by = portable::default_kind::counter;
        column.constant = highest_used();
      } else if (!portable::take_default(column, details[i][1].bytes)) {
        untranslated_.push_back(portable::default_in_words(table_, column));
      }
    }
    table_.key = key_of(shape_.layout.name);
    if (!table_.key.empty()) return;
    table_.key = {shape_.layout.columns.back().name};
    table_.columns.push_back({.name = table_.key.front(),
                              .type = {kind::integer, 64},
                              .declared = "rowid",
                              .is_nullable = false,
                              .filled_by = portable::default_kind::counter});
  }

  void add_indexes() {
    for (const row& listed : ask(R"(SELECT name, "unique", partial FROM pragma_index_list(?1)
                                    WHERE origin <> 'pk' ORDER BY name)",
                                 shape_.layout.name)) {
      portable::index index{.name = listed[0].bytes, .is_unique = integer_of(listed[1]) != 0};
      bool is_plain = integer_of(listed[2]) == 0;
      for (const row& part :
           ask("SELECT name, coll FROM pragma_index_xinfo(?1) WHERE key ORDER BY seqno",
               index.name)) {
        index.columns.push_back(lower_case(part[0].bytes));
        is_plain = is_plain && !part[0].bytes.empty() &&
                   (!index.is_unique || lower_case(part[1].bytes) == "binary");
      }
      if (is_plain) {
        table_.indexes.push_back(std::move(index));
      } else {
        untranslated_.push_back(portable::in_words(table_, index));
      }
    }
  }

  void add_foreign_keys() {
    for (const row& part : ask(R"(SELECT seq, "table", "from", "to", on_update, on_delete
                                  FROM pragma_foreign_key_list(?1) ORDER BY id, seq)",
                               shape_.layout.name)) {
      if (integer_of(part[0]) == 0) {
        table_.foreign_keys.push_back({.name = fmt::format("{}_{}", lower_case(part[2].bytes),
                                                           table_.foreign_keys.size() + 1),
                                       .parent = {.name = lower_case(part[1].bytes)},
                                       .on_update = reaction_of(part[4].bytes),
                                       .on_delete = reaction_of(part[5].bytes)});
      }
      portable::foreign_key& key = table_.foreign_keys.back();
      key.columns.push_back(lower_case(part[2].bytes));
      if (part[3].kind == buffer::value_kind::null) {
        key.parent_columns = key_of(key.parent.name);
      } else {
        key.parent_columns.push_back(lower_case(part[3].bytes));
      }
      if (part[4].bytes == "SET DEFAULT" || part[5].bytes == "SET DEFAULT") {
        untranslated_.push_back("SET DEFAULT in " + portable::in_words(table_, key));
      }
    }
  }

  connection& primary_;
  const table_shape& shape_;
  std::vector<std::string>& untranslated_;
  portable::table table_;
};

bool has_check(std::string_view definition) {
  wire::sql_lexer lexer{definition};
  for (wire::token item = lexer.next(); item.what != wire::token::kind::end; item = lexer.next()) {
    if (item.is("check")) return true;
  }
  return false;
}

}  // namespace

portable::schema describe_portably(connection& primary) {
  portable::schema found;
  for (const table_shape& shape : load_shapes(primary)) {
    found.tables.push_back(describer{primary, shape, found.untranslated}.run());
  }
  for (const row& entry :
       primary.run("SELECT type, name, sql, rootpage FROM main.sqlite_master "
                   "WHERE type <> 'index' AND name NOT GLOB 'hihooi_*' ORDER BY 1, 2")) {
    const std::string& name = entry[1].bytes;
    if (entry[0].bytes != "table") {
      found.untranslated.push_back(fmt::format("the {} {}", entry[0].bytes, name));
    } else if (integer_of(entry[3]) == 0) {
      found.tables.push_back({.name = {.name = lower_case(name)}, .obstacle = "it is virtual"});
    } else if (has_check(entry[2].bytes)) {
      found.untranslated.push_back("the checks on " + name);
    }
  }
  return found;
}

}  // namespace hihooi::engines::sqlite
