#include "engines/firebird/portable/description.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/firebird/schema/relations.hpp"
#include "engines/portable/default_clause.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;
using portable::type;
using wire::lower_case;

constexpr std::uint32_t time_scale = 4;

/// A row for each column of an index, with the parent's column if it is a foreign key's.
constexpr const char* indexes_query = R"(
SELECT i.RDB$RELATION_NAME, i.RDB$INDEX_NAME, i.RDB$UNIQUE_FLAG, c.RDB$CONSTRAINT_TYPE,
  s.RDB$FIELD_NAME, c.RDB$CONSTRAINT_NAME, p.RDB$RELATION_NAME, t.RDB$FIELD_NAME,
  r.RDB$UPDATE_RULE, r.RDB$DELETE_RULE
FROM RDB$INDICES i
LEFT JOIN RDB$INDEX_SEGMENTS s ON s.RDB$INDEX_NAME = i.RDB$INDEX_NAME
LEFT JOIN RDB$RELATION_CONSTRAINTS c ON c.RDB$INDEX_NAME = i.RDB$INDEX_NAME
LEFT JOIN RDB$REF_CONSTRAINTS r ON r.RDB$CONSTRAINT_NAME = c.RDB$CONSTRAINT_NAME
LEFT JOIN RDB$INDICES p ON p.RDB$INDEX_NAME = i.RDB$FOREIGN_KEY
LEFT JOIN RDB$INDEX_SEGMENTS t
  ON t.RDB$INDEX_NAME = p.RDB$INDEX_NAME AND t.RDB$FIELD_POSITION = s.RDB$FIELD_POSITION
WHERE COALESCE(i.RDB$SYSTEM_FLAG, 0) = 0 AND COALESCE(i.RDB$INDEX_INACTIVE, 0) = 0
ORDER BY 2, s.RDB$FIELD_POSITION)";

constexpr const char* generator_query = R"(
SELECT RDB$GENERATOR_NAME FROM RDB$RELATION_FIELDS
WHERE RDB$RELATION_NAME = ? AND RDB$FIELD_NAME = ? AND RDB$GENERATOR_NAME IS NOT NULL)";

std::uint32_t number_after(char mark, const std::string& declared) {
  return static_cast<std::uint32_t>(std::stoul(declared.substr(declared.find(mark) + 1)));
}

/// It holds whatever fits the integer in which it is stored, whatever its precision.
type decimal_type(const std::string& declared) {
  const std::uint32_t precision = number_after('(', declared);
  const bool is_short = precision <= 4 && declared.starts_with("NUMERIC");
  return {kind::decimal, is_short ? 5U : precision <= 9 ? 10U : 19U, number_after(',', declared)};
}

std::optional<type> type_of(const column& stored) {
  static const std::map<std::string, type> plain{{"SMALLINT", {kind::integer, 16}},
                                                 {"INTEGER", {kind::integer, 32}},
                                                 {"BIGINT", {kind::integer, 64}},
                                                 {"FLOAT", {kind::real32}},
                                                 {"DOUBLE PRECISION", {kind::real64}},
                                                 {"BOOLEAN", {kind::boolean}},
                                                 {"DATE", {kind::date}},
                                                 {"TIME", {kind::time, 0, time_scale}},
                                                 {"TIMESTAMP", {kind::timestamp, 0, time_scale}}};
  const std::string& declared = stored.type;
  if (plain.contains(declared)) return plain.at(declared);
  if (stored.form == value_form::integer || stored.form == value_form::decimal) {
    return decimal_type(declared);
  }
  const std::uint32_t size = stored.form == value_form::blob ? 0 : number_after('(', declared);
  if (declared.find(" CHARACTER SET ") == std::string::npos || declared.ends_with(" OCTETS")) {
    return type{kind::bytes, size};
  }
  for (const char* charset : {" UTF8", " ASCII", " NONE", " ISO8859_1", " WIN1252"}) {
    if (declared.ends_with(charset)) return type{kind::text, size};
  }
  return std::nullopt;
}

std::optional<portable::reaction> reaction_of(const buffer::value& rule) {
  const std::string words = unpadded(rule);
  if (words == "CASCADE") return portable::reaction::cascade;
  if (words == "SET NULL") return portable::reaction::set_null;
  return words == "SET DEFAULT" ? std::nullopt : std::optional{portable::reaction::refuse};
}

std::vector<std::string> names_at(std::size_t place, const std::vector<row>& rows) {
  std::vector<std::string> names;
  names.reserve(rows.size());
  for (const row& entry : rows) names.push_back(lower_case(unpadded(entry[place])));
  return names;
}

bool has_columns(const portable::table& table, const std::vector<std::string>& names) {
  return std::ranges::all_of(names, [&](const std::string& name) {
    return std::ranges::count(table.columns, name, &portable::column::name) > 0;
  });
}

class describer {
 public:
  describer(transaction& snapshot, const schema& published) : within_(snapshot), fields_(snapshot) {
    for (relation& item : read_relations(snapshot, fields_)) {
      if (!item.is_view && !item.primary_only.empty()) {
        tables_[lower_case(item.stored.name)] = {
            .name = {.name = lower_case(item.stored.name)},
            .obstacle = fmt::format("no replica holds it ({})", item.primary_only)};
      }
      members_[item.stored.name] = std::move(item.members);
    }
    for (const table& stored : published.tables) add_table(stored);
    std::map<std::string, std::vector<row>> indexes;
    for (row& entry : snapshot.query(indexes_query)) {
      std::vector<row>& columns = indexes[entry[1].bytes];
      columns.push_back(std::move(entry));
    }
    for (const auto& [name, columns] : indexes) add_index(columns);
    for (const schema_object& object : published.objects) {
      if (is_untranslated(object)) untranslated_.push_back(object.name);
    }
    for (const std::string& omission : published.omissions) {
      if (omission.starts_with("the ")) untranslated_.push_back(omission);
    }
  }

  portable::schema take() {
    portable::schema result{.untranslated = std::move(untranslated_)};
    for (auto& [name, table] : tables_) result.tables.push_back(std::move(table));
    return result;
  }

 private:
  void add_table(const table& stored) {
    const buffer::table_layout layout = stored.layout();
    if (!stored.lifetime.empty()) {
      return untranslated_.push_back("the temporary table " + layout.name);
    }
    portable::table& made = tables_[layout.name] = {.name = {.name = layout.name}};
    for (std::size_t i = 0; i < stored.columns.size(); ++i) {
      const column& each = stored.columns[i];
      const std::optional<type> found = type_of(each);
      // Comparisons ignore the spaces, or the zeros, at the end of a string.
      portable::column& added =
          made.columns.emplace_back(portable::column{.name = layout.columns[i].name,
                                                     .type = found.value_or(type{}),
                                                     .declared = each.type,
                                                     .is_nullable = !each.is_required,
                                                     .loose_collation = each.collation});
      if (!found && made.obstacle.empty()) {
        made.obstacle = fmt::format("column {} has the type {}", added.name, each.type);
      }
      if (each.is_key) made.key.push_back(added.name);
      if (each.is_identity) {
        added.filled_by = portable::default_kind::counter;
        added.constant = last_number(stored, each);
      } else if (!portable::take_default(added, default_of(stored, each))) {
        untranslated_.push_back(default_in_words(made, added));
      }
    }
  }

  std::string last_number(const table& owner, const column& identity) {
    const std::vector<row> found =
        within_.query(generator_query, {text_value(owner.name), text_value(identity.name)});
    if (found.empty()) return {};
    statement reading{within_, fmt::format("SELECT GEN_ID({}, 0) FROM RDB$DATABASE",
                                           quote_name(unpadded(found[0][0])))};
    reading.start(within_);
    row last;
    return reading.next(last) ? last[0].bytes : "";
  }

  /// What follows the word DEFAULT, in the column's clause or else in its domain's.
  std::string default_of(const table& owner, const column& stored) {
    const std::vector<relation::member>& members = members_[owner.name];
    const auto member = std::ranges::find(members, stored.name, &relation::member::name);
    std::string clause = member == members.end() ? "" : member->default_clause;
    if (clause.empty() && fields_.all().contains(stored.domain)) {
      clause = fields_.all().at(stored.domain).default_clause;
    }
    wire::sql_lexer lexer{clause};
    lexer.accept("default");
    const std::string_view rest = lexer.rest();
    return std::string{rest.substr(std::min(rest.find_first_not_of(" \t\r\n"), rest.size()))};
  }

  void add_index(const std::vector<row>& columns) {
    const row& first = columns.front();
    const auto owner = tables_.find(lower_case(unpadded(first[0])));
    if (owner == tables_.end() || owner->second.columns.empty()) return;
    portable::table& table = owner->second;
    portable::index made{names_at(1, columns).front(), names_at(4, columns),
                         integer_of(first[2]) == 1};
    if (!has_columns(table, made.columns)) return untranslated_.push_back(in_words(table, made));
    const std::string constraint = unpadded(first[3]);
    if (constraint == "PRIMARY KEY" && std::ranges::is_permutation(made.columns, table.key)) {
      table.key = made.columns;
      return;
    }
    table.indexes.push_back(std::move(made));
    if (constraint == "FOREIGN KEY") add_foreign_key(table, columns);
  }

  void add_foreign_key(portable::table& child, const std::vector<row>& columns) {
    const std::optional<portable::reaction> on_update = reaction_of(columns[0][8]);
    const std::optional<portable::reaction> on_delete = reaction_of(columns[0][9]);
    portable::foreign_key made{.name = names_at(5, columns).front(),
                               .columns = names_at(4, columns),
                               .parent = {.name = names_at(6, columns).front()},
                               .parent_columns = names_at(7, columns)};
    if (!on_update || !on_delete) return untranslated_.push_back(in_words(child, made));
    made.on_update = *on_update;
    made.on_delete = *on_delete;
    child.foreign_keys.push_back(std::move(made));
  }

  transaction& within_;
  field_list fields_;
  std::map<std::string, std::vector<relation::member>> members_;  ///< By the stored name.
  std::map<std::string, portable::table> tables_;
  std::vector<std::string> untranslated_;
};

}  // namespace

bool is_untranslated(const schema_object& object) {
  switch (object.when) {
    case stage::headers:
    case stage::derived:
    case stage::views: return true;
    case stage::behavior: return object.is_optional;
    default:
      return object.name.starts_with("the check of") || object.drop.starts_with("DROP SEQUENCE");
  }
}

portable::schema describe_portably(transaction& snapshot, const schema& published) {
  return describer{snapshot, published}.take();
}

}  // namespace hihooi::engines::firebird
