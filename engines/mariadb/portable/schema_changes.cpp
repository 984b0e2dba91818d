#include "engines/mariadb/portable/schema_changes.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/portable/changes/phrase.hpp"
#include "engines/portable/default_clause.hpp"
#include "engines/portable/spelling.hpp"

namespace hihooi::engines::mariadb {
namespace {

using portable::change_reading;
using portable::kind;
using portable::phrase;
using wire::token;

// Of `sql_mode`.
constexpr std::uint64_t strict_modes = 3ULL << 21;
constexpr std::uint64_t oracle_modes = 1ULL << 9 | 1ULL << 32;  ///< With other types and literals.

std::uint64_t setting_of(const buffer::schema_change& change, std::string_view wanted) {
  std::uint64_t number = 0;
  for (const auto& [name, value] : change.context) {
    if (name == wanted) std::from_chars(value.data(), value.data() + value.size(), number);
  }
  return number;
}

/// Whether its names and strings are in UTF-8, as those of a description are.
bool is_legible(const buffer::schema_change& change) {
  constexpr std::array<std::uint64_t, 6> common_collations{33, 45, 46, 83, 192, 224};
  const auto is_utf8 = [&](std::string_view setting) {
    return std::ranges::count(common_collations, setting_of(change, setting)) > 0;
  };
  return is_ascii(change.text) ||
         (is_utf8("character_set_client") && is_utf8("collation_connection"));
}

std::string take_name(phrase& words) {
  return name_in(words.next());
}

std::string base_type_of(const portable::column& of) {
  return of.declared.substr(0, of.declared.find_first_of("( "));
}

/// Among the texts that neither pad nor trim, by their size. Negative for any other type.
std::ptrdiff_t text_rank_of(const portable::column& of) {
  constexpr std::array<std::string_view, 4> texts{"varchar", "text", "mediumtext", "longtext"};
  const auto* found = std::ranges::find(texts, base_type_of(of));
  return found == texts.end() ? -1 : found - texts.begin();
}

/// Whether it takes a value that fits just as it is written.
bool is_plain(const portable::column& of) {
  const std::string base = base_type_of(of);
  if (of.type.what == kind::text) return text_rank_of(of) >= 0;
  return base.ends_with("int") || is_among(base, {"decimal", "date", "datetime"});
}

/// `literal` is empty for a column that is NOT NULL and has no default.
buffer::value value_of(const portable::column& described, std::string literal) {
  const bool is_implicit = literal.empty();
  if (is_implicit) literal = described.type.what == kind::text ? "''" : "0";
  portable::column filled{.name = described.name, .type = described.type};
  const bool is_known = portable::take_default(filled, literal);
  if (is_known && filled.filled_by == portable::default_kind::none) return {};
  // The server prints a default as it stores it. An instant depends on the session's zone.
  const bool is_confirmed = !is_implicit && described.filled_by == filled.filled_by &&
                            described.constant == filled.constant &&
                            described.type.what != kind::instant;
  if (filled.filled_by != portable::default_kind::constant ||
      (is_implicit && described.is_nullable) || !(is_confirmed || is_plain(described))) {
    throw portable::refusal(described, "a default that only the primary can compute");
  }
  portable::check_fits(described, filled.constant);
  return {buffer::value_kind::text, filled.constant};
}

/// What follows a column's name.
struct column_definition {
  explicit column_definition(phrase words) {
    const phrase whole = words;
    // These come last, and have the attributes' words with other meanings.
    words = words.take_until({"check", "references"});
    const phrase::words attributes{"null",  "not null", "default", "comment",
                                   "first", "after",    "unique",  "on update"};
    const bool is_timestamp = words.peek().is("timestamp");
    typing = words.take_until(attributes).text();
    if (words.mentions({"collate", "character", "charset"})) typing = whole.text();
    const bool is_required = words.mentions({"not null"});
    // A timestamp that is not nullable takes the present time for NULL.
    is_passive = !whole.mentions({"as", "primary", "key", "versioning"}) &&
                 (!is_timestamp || (!is_required && words.mentions({"null"})));
    words.take_until({"default"});
    if (!words.accept("default")) {
      literal = is_required ? "" : "null";
    } else if (words.accept("null")) {
      literal = "null";
    } else {
      literal = words.take_until(attributes).text();
      // With its escapes, or if it is cut short, it is no literal.
      if (literal.empty() || literal.find('\\') != std::string::npos) literal = "()";
    }
    if (words.mentions({"default"})) literal = "()";
  }

  std::string typing;
  std::string literal;
  bool is_passive = false;  ///< It computes no values, but for a new column's default.
};

class table_alteration {
 public:
  table_alteration(const std::string& table, bool is_strict)
      : edit{{.name = table}}, is_strict_(is_strict) {}

  /// False if it does not know what becomes of the rows.
  bool take(phrase clause) {
    if (clause.mentions({"foreign", "references", "constraint"})) {
      edit.may_change_foreign_keys = true;
    }
    if (clause.accept("add")) return add(clause);
    if (clause.accept("drop")) return drop(clause);
    if (clause.accept("modify")) return redefine(clause, false);
    if (clause.accept("change")) return redefine(clause, true);
    if (clause.accept("rename")) return rename(clause);
    if (clause.accept("alter")) {
      alters_default = true;  // Or whether an index is used.
      return true;
    }
    // Other options may follow one with no comma.
    return clause.size() <= 3 &&
           clause.accept_any({"algorithm", "lock", "comment", "auto_increment", "force",
                              "disable keys", "enable keys"});
  }

  portable::alteration edit;
  std::string new_name;
  bool alters_default = false;

 private:
  bool add(phrase clause) {
    // A new key replaces the NULLs in its columns.
    if (clause.mentions({"primary"}) || clause.accept_any({"(", "partition", "period", "system"})) {
      return false;
    }
    if (clause.accept_any(
            {"index", "key", "unique", "fulltext", "spatial", "constraint", "foreign", "check"})) {
      return true;
    }
    clause.accept("column");
    clause.accept("if not exists");
    const std::string name = take_name(clause);
    const column_definition defined{clause};
    edit.added.push_back({name, defined.typing, [literal = defined.literal](const auto& described) {
                            return value_of(described, literal);
                          }});
    return defined.is_passive;
  }

  bool drop(phrase clause) {
    if (clause.accept_any({"partition", "period", "system"})) return false;
    if (clause.accept_any({"index", "key", "primary", "foreign", "constraint", "check"})) {
      return true;
    }
    clause.accept("column");
    clause.accept("if exists");
    edit.dropped.push_back(take_name(clause));
    return true;
  }

  /// Outside strict mode, a value that no longer fits is changed until it does.
  bool redefine(phrase clause, bool renames) {
    clause.accept("column");
    clause.accept("if exists");
    const std::string name = take_name(clause);
    if (renames) edit.renamed.emplace_back(name, take_name(clause));
    const column_definition defined{clause};
    edit.retyped.emplace_back(name, defined.typing);
    return is_strict_ && defined.is_passive;
  }

  bool rename(phrase clause) {
    if (clause.accept_any({"index", "key"})) return true;
    if (clause.accept("column")) {
      clause.accept("if exists");
      const std::string name = take_name(clause);
      if (!clause.accept("to")) return false;
      edit.renamed.emplace_back(name, take_name(clause));
    } else {
      clause.accept_any({"to", "as"});
      new_name = take_name(clause);
    }
    return clause.is_empty();
  }

  bool is_strict_;
};

using edit_list = std::vector<portable::table_edit>;

std::optional<edit_list> alter_table(phrase words, const definition_facts& facts,
                                     std::uint64_t mode) {
  if (facts.fills_by_order || (mode & oracle_modes) != 0 ||
      !words.accept_any({"alter table", "alter online table"})) {
    return std::nullopt;
  }
  words.accept("if exists");
  words.next();
  if (words.accept(".")) words.next();
  table_alteration found{facts.name, (mode & strict_modes) != 0};
  for (const phrase& clause : words.clauses()) {
    if (!found.take(clause)) return std::nullopt;
  }
  // A new column is filled with the default that the whole statement leaves it.
  if (found.alters_default && !found.edit.added.empty()) return std::nullopt;
  edit_list edits{found.edit};
  if (!found.new_name.empty()) {
    edits.emplace_back(portable::renaming{found.edit.table, {.name = found.new_name}});
  }
  return edits;
}

/// The first table is in the replicated database. Another database's name is not known to be it.
std::optional<edit_list> rename_tables(phrase words, const definition_facts& facts) {
  if (!words.accept_any({"rename table", "rename tables"}) || words.accept("if exists")) {
    return std::nullopt;
  }
  bool is_ours = true;
  const auto take_table = [&](phrase& from) {
    std::string name = take_name(from);
    if (from.accept(".")) is_ours = std::exchange(name, take_name(from)) == facts.schema && is_ours;
    return portable::table_name{.name = name};
  };
  edit_list edits;
  for (phrase clause : words.clauses()) {
    const portable::table_name from = take_table(clause);
    if (!clause.accept("to")) return std::nullopt;
    edits.emplace_back(portable::renaming{from, take_table(clause)});
  }
  return is_ours ? std::optional{edits} : std::nullopt;
}

}  // namespace

change_reading read_schema_change(const buffer::schema_change& change) {
  if (change.kind != statement_change) return portable::doubt_everything();
  const definition_facts facts = facts_of_definition(change.text, syntax_of(change));
  const std::vector<token> tokens = portable::tokens_of(change.text, syntax_of(change));
  const phrase words{tokens};
  const portable::table_name table{.name = facts.name};
  if (facts.object != "table" && facts.object != "index") {
    change_reading reading;
    portable::note_untranslated(words, reading);
    // CREATE OR REPLACE lets it take a table's place.
    if (facts.object == "sequence") reading.edits = {portable::doubt_about({facts.name})};
    return reading;
  }
  if (!is_legible(change)) return portable::doubt_everything();
  if (facts.verb == "truncate") return {.edits = {portable::emptying{table}}};

  std::optional<edit_list> edits;
  if (facts.object == "index") {
    edits = edit_list{portable::alteration{table}};
  } else if (facts.verb == "drop") {
    edits.emplace();
  } else if (facts.verb == "alter") {
    edits = alter_table(words, facts, setting_of(change, "sql_mode"));
  } else if (facts.verb == "rename") {
    edits = rename_tables(words, facts);
  }
  const portable::doubt named =
      portable::doubt_about(facts.names_several ? words.names() : std::vector{facts.name});
  return {.redefines = true, .edits = edits.value_or(edit_list{named})};
}

bool conversion_keeps_values(const portable::column& before, const portable::column& after) {
  const auto character_set_of = [](const portable::column& of) {
    const std::string collation = of.declared.substr(of.declared.rfind(' ') + 1);
    return collation.substr(0, collation.find('_'));
  };
  if (!is_plain(before) || !is_plain(after)) return false;
  return after.type.what != kind::text || (text_rank_of(before) <= text_rank_of(after) &&
                                           character_set_of(before) == character_set_of(after));
}

}  // namespace hihooi::engines::mariadb
