#include "engines/postgresql/portable/schema_changes.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "engines/portable/changes/phrase.hpp"
#include "engines/postgresql/ddl_log.hpp"
#include "engines/postgresql/portable/description.hpp"
#include "routing/sql/lexer.hpp"

namespace hihooi::engines::postgresql {
namespace {

using nlohmann::json;
using portable::change_reading;
using portable::phrase;
using portable::table_name;
using wire::token;

std::vector<token> tokens_of(std::string_view sql) {
  using routing::sql::token_kind;
  std::vector<token> tokens;
  routing::sql::lexer lexer{sql};
  for (auto item = lexer.next(); item.kind != token_kind::end; item = lexer.next()) {
    if (item.kind == token_kind::comment) continue;
    tokens.push_back({item.kind == token_kind::word          ? token::kind::word
                      : item.kind == token_kind::quoted_name ? token::kind::quoted_name
                                                             : token::kind::symbol,
                      item.text});
  }
  return tokens;
}

std::string context_of(const buffer::schema_change& change, std::string_view key) {
  for (const auto& [name, value] : change.context) {
    if (name == key) return value;
  }
  return {};
}

/// Its schema is empty if none is written.
table_name take_name(phrase& words) {
  table_name found{.name = words.next().text()};
  while (words.accept(".")) found.schema = std::exchange(found.name, words.next().text());
  return found;
}

/// A table or a view that a statement has created or altered, as the statement left it.
struct relation {
  table_name name;
  bool was_rewritten = false;  ///< For a change of type. That leaves no `missing` values.
  /// By column: what the rows that are older than it have, as an array of one element.
  std::map<std::string, std::string> missing;
};

std::vector<relation> relations_in(const std::string& checks) {
  std::vector<relation> all;
  if (checks.empty()) return all;
  for (const json& each : json::parse(checks).value("relations", json::array())) {
    const std::string spelled = each.at("name");
    const std::vector<token> tokens = tokens_of(spelled);
    phrase words{tokens};
    const table_name written = take_name(words);
    const table_name name = portable_name(written.schema, written.name);
    if (std::ranges::count(all, name, &relation::name) > 0) continue;
    all.push_back({name, each.contains("digest"),
                   each.value("missing", std::map<std::string, std::string>{})});
  }
  return all;
}

portable::doubt doubt_about(const std::vector<relation>& relations) {
  return {[relations](const table_name& table) {
    return std::ranges::count(relations, table, &relation::name) > 0;
  }};
}

buffer::value only_element(std::string_view array) {
  array = array.substr(1, array.size() - 2);
  buffer::value element{buffer::value_kind::text};
  for (std::size_t i = 0; i < array.size(); ++i) {
    if (array[i] == '"') continue;
    if (array[i] == '\\') ++i;
    element.bytes += array.at(i);
  }
  return element;
}

// Each of these three is false if it does not know what becomes of the rows.

/// If the primary computes a value for each row, the log goes on with a copy of the table.
bool add_column(phrase clause, const relation& target, portable::alteration& edit) {
  if (clause.accept_any({"constraint", "primary", "unique", "foreign", "check", "exclude"})) {
    return true;
  }
  clause.accept("column");
  clause.accept("if not exists");
  portable::new_column& added = edit.added.emplace_back();
  added.name = clause.next().text();
  if (const auto found = target.missing.find(added.name); found != target.missing.end()) {
    added.fill = [value = only_element(found->second)](const portable::column&) { return value; };
  }
  return !target.was_rewritten && !clause.mentions({"generated"});
}

bool alter_column(phrase clause, portable::alteration& edit) {
  if (clause.accept("constraint")) return true;
  clause.accept("column");
  const std::string name = clause.next().text();
  if (clause.accept_any({"type", "set data type"})) {
    edit.retyped.emplace_back(name, clause.text());
    return !clause.mentions({"using"});
  }
  return !clause.accept("set expression") &&
         clause.accept_any({"set", "reset", "add", "drop", "restart"});
}

bool take_clause(phrase clause, const relation& target, portable::alteration& edit) {
  if (clause.accept_any({"drop constraint", "rename constraint", "validate", "owner", "enable",
                         "disable", "force", "no", "replica", "cluster", "set (", "reset",
                         "set without", "set tablespace", "attach", "detach", "inherit"})) {
    return true;
  }
  if (clause.accept("add")) return add_column(clause, target, edit);
  if (clause.accept("alter")) return alter_column(clause, edit);
  const bool drops = clause.accept("drop");
  if (!drops && !clause.accept("rename")) return false;
  clause.accept("column");
  clause.accept("if exists");
  const std::string name = clause.next().text();
  if (drops) {
    edit.dropped.push_back(name);
    return true;
  }
  if (!clause.accept("to")) return false;
  edit.renamed.emplace_back(name, clause.next().text());
  return clause.is_empty();
}

/// Only the relations tell which table a name without a schema has meant.
std::vector<portable::table_edit> alter_table(phrase words, std::vector<relation> relations) {
  words.accept("alter table");
  words.accept("if exists");
  words.accept("only");
  const std::string name = take_name(words).name;
  words.accept("*");
  const bool renames = words.accept("rename to");
  const std::string name_now = renames ? words.next().text() : name;
  const auto is_named = [&](const relation& each) { return each.name.name == name_now; };
  if (std::ranges::count_if(relations, is_named) != 1) return {doubt_about(relations)};
  const relation& target = *std::ranges::find_if(relations, is_named);
  if (renames) return {portable::renaming{{target.name.schema, name}, target.name}};

  portable::alteration edit{.table = target.name,
                            .may_change_key = words.mentions({"primary", "replica", "constraint"})};
  for (const phrase& clause : words.clauses()) {
    if (!take_clause(clause, target, edit)) return {doubt_about(relations)};
  }
  const bool changes_columns =
      edit.added.size() + edit.dropped.size() + edit.renamed.size() + edit.retyped.size() > 0;
  std::vector<portable::table_edit> edits{std::move(edit)};
  // The rest are its heirs, whose columns may also be their own.
  std::erase_if(relations, is_named);
  if (changes_columns) edits.emplace_back(doubt_about(relations));
  for (const relation& heir : relations) edits.emplace_back(portable::alteration{heir.name});
  return edits;
}

/// Its type without the limits, such as `timestamp with time zone`.
std::string base_type_of(const portable::column& of) {
  std::string base = of.declared;
  const std::size_t opening = base.find('(');
  if (opening != std::string::npos) base.erase(opening, base.find(')', opening) + 1 - opening);
  return base == "character varying" ? "text" : base;
}

bool may_be_enum(const portable::column& of) {
  const std::string base = base_type_of(of);
  return of.type.what == portable::kind::text && base != "text" && base != "character";
}

/// For an object that is no table, and no part of one. `tag` is after its verb.
change_reading read_other(phrase tag, phrase words, const std::vector<relation>& relations) {
  const bool cascades = words.mentions({"cascade"});
  const bool renames = words.peek().is("alter") && words.mentions({"rename", "set schema"});
  change_reading reading{.redefines = cascades && words.peek().is("drop")};
  portable::note_untranslated(words, reading);
  // A schema can be created with tables, and ALTER VIEW can rename a table's column.
  if (!relations.empty()) reading.edits.emplace_back(doubt_about(relations));
  if (tag.accept("schema")) {
    reading.redefines = reading.redefines || renames || !relations.empty();
    const std::string schema = portable_name(words.names().back(), {}).schema;
    if (!renames) return reading;
    reading.edits.emplace_back(
        portable::doubt{[schema](const table_name& table) { return table.schema == schema; }});
  } else if (tag.accept_any({"type", "domain", "collation"})) {
    if (words.peek().is("alter") && cascades) return portable::doubt_everything();
    reading.redefines = reading.redefines || renames;
    if (words.mentions({"rename value"})) reading.spoils = may_be_enum;
  } else if (words.mentions({"\"_return\""})) {
    reading.redefines = true;  // That rule turns a table into a view.
  }
  return reading;
}

}  // namespace

change_reading read_schema_change(const buffer::schema_change& change) {
  const std::string tag_text = context_of(change, "tag");
  const std::vector<token> tag_tokens = tokens_of(tag_text);
  const std::vector<token> tokens = tokens_of(change.text);
  phrase tag{tag_tokens};
  const phrase words{tokens};
  // The log lacks what an extension's script does.
  if (change.kind != change_kind::statement || words.is_empty() ||
      tag.accept_any({"create extension", "alter extension"})) {
    return portable::doubt_everything();
  }
  const std::vector<relation> relations = relations_in(context_of(change, "checks"));
  const bool moves_counter = tag_text == "ALTER SEQUENCE";
  const bool creates_table = tag_text.starts_with("CREATE TABLE") || tag_text == "SELECT INTO";
  tag.next();
  if (!moves_counter &&
      phrase{tag}.accept_any({"view",        "function", "procedure", "routine",     "aggregate",
                              "trigger",     "rule",     "policy",    "sequence",    "schema",
                              "type",        "domain",   "collation", "operator",    "cast",
                              "statistics",  "language", "label",     "text search", "server",
                              "user mapping"})) {
    return read_other(tag, words, relations);
  }
  change_reading reading{.redefines = true, .edits = {doubt_about(relations)}};
  // The lexer knows only standard strings.
  const bool is_legible =
      change.text.find('\\') == std::string::npos ||
      context_of(change, "caller").find(R"("standard_conforming_strings": "off")") ==
          std::string::npos;
  if (tag_text == "ALTER TABLE" && !relations.empty()) {
    if (is_legible) reading.edits = alter_table(words, relations);
  } else if (relations.empty() && (creates_table || words.mentions({"rename"}))) {
    // ALTER INDEX can rename a table.
    reading.edits = {portable::doubt_about(words.names())};
  }
  return reading;
}

bool conversion_keeps_values(const portable::column& before, const portable::column& after) {
  const auto family_of = [](const portable::column& of) {
    const std::string base = base_type_of(of);
    return base == "smallint" || base == "bigint" ? "integer" : base;
  };
  const std::string family = family_of(after);
  if (family != family_of(before)) return false;
  // One with a negative scale has no portable size, and rounds.
  if (family == "numeric") return after.type.size != 0 || after.declared == family;
  return family == "integer" || family == "text" || family.starts_with("time");
}

}  // namespace hihooi::engines::postgresql
