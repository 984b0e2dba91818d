// The part of translator that reads queries.
#include <fmt/format.h>

#include "engines/firebird/twin/translator.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "routing/sql/catalog_index.hpp"
#include "routing/sql/split_expressions.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;
using routing::sql::is_one_of;
using routing::sql::node;

bool is_by_bytes(node key) {
  return key.is("CollateClause") && is_one_of(key["collname"].last().text(), {"C", "POSIX"});
}

std::string_view join_words(node join) {
  const std::string_view type = join["jointype"].text();
  if (join["isNatural"].flag() || join["usingClause"] || join["alias"]) {
    refuse_to_run("a join by USING or with an alias");
  }
  if (!join["quals"]) return "CROSS JOIN";
  if (type == "JOIN_LEFT") return "LEFT JOIN";
  if (type == "JOIN_RIGHT") return "RIGHT JOIN";
  return type == "JOIN_FULL" ? "FULL JOIN" : "JOIN";
}

}  // namespace

translation translator::translate(const routing::sql::parse_tree& tree) {
  const node item = tree.statements().at(0)["stmt"];
  if (item["withClause"]) refuse_to_run("WITH");
  if (item.is("InsertStmt")) {
    insert(item);
  } else if (item.is("UpdateStmt") || item.is("DeleteStmt")) {
    change(item);
  } else {
    query whole = select(item);
    done_.pieces.push_back(terms_.finish(whole.sql));
    promise(std::move(whole.columns));
  }
  if (terms_.may_overflow()) done_.promise.is_verbatim = false;
  return std::move(done_);
}

translator::query translator::select(node item) {
  const auto is_known = [](node part) {
    return is_one_of(part.field(), {"targetList", "fromClause", "whereClause", "groupClause",
                                    "havingClause", "sortClause", "distinctClause", "limitCount",
                                    "limitOffset", "limitOption", "op"});
  };
  if (!item["targetList"] || !std::ranges::all_of(item, is_known) ||
      item["distinctClause"].at(0).size() > 0) {
    refuse_to_run("a clause that is not translated");
  }
  const bool is_distinct = item["distinctClause"].size() > 0;
  levels_.push_back({.groups_rows = is_distinct || item["groupClause"]});
  std::vector<std::string> sources;
  for (const node& each : item["fromClause"]) sources.push_back(from_item(each));
  if (sources.empty()) sources.emplace_back("RDB$DATABASE");

  query made{.columns = outputs(item["targetList"])};
  made.sql = fmt::format("SELECT {}{}", is_distinct ? "DISTINCT " : "", list_of(made.columns));
  for (std::size_t i = 0; is_distinct && i < made.columns.size(); ++i) {
    const std::string more = distinctions(made.columns[i].value);
    if (!more.empty()) made.sql += fmt::format("{} AS D{}", more, i);
  }
  made.sql += fmt::format(" FROM {}", fmt::join(sources, ", "));
  made.sql += where(item);
  made.sql += group_by(item, made.columns);
  if (item["havingClause"]) made.sql += " HAVING " + condition(item["havingClause"]);
  made.sql += order_by(item, made.columns);
  made.sql += limits(item);
  levels_.pop_back();
  return made;
}

std::string translator::new_alias() {
  return fmt::format("T{}", aliases_++);
}

std::string translator::from_item(node item) {
  if (item.is("JoinExpr")) {
    if (item["rarg"].is("JoinExpr")) refuse_to_run("a nested join");
    const std::string left = from_item(item["larg"]);
    const std::string right = from_item(item["rarg"]);
    return fmt::format("{} {} {}{}", left, join_words(item), right,
                       item["quals"] ? " ON " + condition(item["quals"]) : "");
  }
  if (item["alias"]["colnames"] || item["lateral"].flag()) refuse_to_run("such an item in FROM");
  range added;
  if (item.is("RangeSubselect")) {
    // It does not see the tables beside it.
    std::vector<range> beside = std::exchange(levels_.back().ranges, {});
    query inner = select(item["subquery"]);
    levels_.back().ranges = std::move(beside);
    added = {std::string{item["alias"]["aliasname"].text()}, new_alias(), '(' + inner.sql + ')',
             std::move(inner.columns)};
    for (std::size_t i = 0; i < added.columns.size(); ++i) {
      added.columns[i].value.sql = fmt::format("{}.C{}", added.alias, i);
    }
  } else {
    added = table_range(item, new_alias());
  }
  levels_.back().ranges.push_back(added);
  return added.sql + ' ' + added.alias;
}

/// With no alias, its columns are not qualified.
translator::range translator::table_range(node item, std::string alias) {
  if (!item["relname"]) refuse_to_run("such an item in FROM");
  const std::string name{item["relname"].text()};
  std::string schema{item["schemaname"].text()};
  if (schema.empty() && statement_.schemas.contains(name)) schema = statement_.schemas.at(name);
  const portable::table* table = tables_.held.find(tables_.primary->name_of({schema, name}));
  if (table == nullptr || !table->obstacle.empty()) {
    refuse_to_run(fmt::format("the table {}, which the twin does not hold", name),
                  routing::unchecked::primary_only);
  }
  auto kept = tables_.kept_forms.find(table);
  if (kept == tables_.kept_forms.end()) {
    kept = tables_.kept_forms.emplace(table, kept_table{*table, tables_.page_bytes}.form).first;
  }
  range made{item["alias"] ? std::string{item["alias"]["aliasname"].text()} : name,
             std::move(alias),
             quote_name(kept_name(portable::qualified(table->name))),
             {},
             table};
  for (std::size_t i = 0; i < table->columns.size(); ++i) {
    const portable::column& own = table->columns[i];
    const std::string sql =
        (made.alias.empty() ? "" : made.alias + '.') + quote_name(kept_name(own.name));
    made.columns.push_back({own.name, column_term(sql, own, kept->second.columns[i])});
  }
  return made;
}

std::vector<translator::output> translator::outputs(node targets) {
  std::vector<output> columns;
  for (const node& target : targets) {
    const node fields = target["val"]["fields"];
    if (!fields.last().is("A_Star")) {
      term value = expression(target["val"]);
      if (!value.what) value = terms_.as_text(std::move(value));
      columns.push_back({routing::sql::name_of_output(target), std::move(value)});
      continue;
    }
    const std::size_t before = columns.size();
    for (const range& each : levels_.back().ranges) {
      if (fields.size() > 1 && fields.at(fields.size() - 2).text() != each.name) continue;
      columns.insert(columns.end(), each.columns.begin(), each.columns.end());
    }
    if (columns.size() == before) refuse_to_run("a * that is not translated");
  }
  return columns;
}

std::string translator::list_of(const std::vector<output>& columns) {
  std::vector<std::string> items;
  for (const output& each : columns) {
    const std::string sql = terms_.sql_of(each.value);
    items.push_back(
        fmt::format("{} AS C{}", sql == "NULL" ? "CAST(NULL AS INTEGER)" : sql, items.size()));
  }
  return fmt::format("{}", fmt::join(items, ", "));
}

std::string translator::where(node item) {
  return item["whereClause"] ? " WHERE " + condition(item["whereClause"]) : "";
}

/// What must be equal too for two values to be, after a comma: Firebird ignores spaces at the end.
std::string translator::distinctions(const term& item) {
  if (item.is_opaque || item.is_long) refuse_to_run("groups of a type that Firebird cannot group");
  if (!item.is(kind::text) || item.is_padded || item.is_constant()) return {};
  return fmt::format(", CHAR_LENGTH({})", item.sql);
}

std::string translator::group_by(node item, const std::vector<output>& columns) {
  std::vector<std::string> keys;
  for (const node& key : item["groupClause"]) {
    const term value =
        key.is("A_Const") ? columns.at(whole_number(constant(key), 1) - 1).value : expression(key);
    keys.push_back(terms_.sql_of(value) + distinctions(value));
  }
  return keys.empty() ? "" : fmt::format(" GROUP BY {}", fmt::join(keys, ", "));
}

term translator::sort_key(node key) {
  if (!is_by_bytes(key)) return expression(key);
  // Firebird pads bytes with zeros, which no text has. So they stand for their place in the order.
  return computed(fmt::format("CAST({} AS VARCHAR(1000) CHARACTER SET OCTETS)",
                              terms_.sql_of(terms_.as_text(expression(key["arg"])))),
                  kind::integer);
}

std::string translator::order_by(node item, const std::vector<output>& columns) {
  const bool is_cut = item["limitCount"] || item["limitOffset"];
  if (!is_cut && levels_.size() > 1) return {};
  std::vector<std::string> keys;
  for (const node& each : item["sortClause"]) {
    const node key = each["node"];
    std::size_t place = columns.size();
    if (key.is("A_Const")) place = whole_number(constant(key), 1) - 1;
    if (key["fields"].size() == 1) {
      place =
          std::ranges::find(columns, key["fields"].at(0).text(), &output::name) - columns.begin();
    }
    const term value = place < columns.size() ? columns[place].value : sort_key(key);
    if (each["useOp"]) refuse_to_run("ORDER BY with USING");
    if (!is_ordered_alike(value)) {
      if (is_cut) refuse_to_run("a limit on such an order", routing::unchecked::collation);
      done_.promise.keeps_order = false;
      return {};
    }
    const bool descends = each["sortby_dir"].text() == "SORTBY_DESC";
    const std::string_view nulls = each["sortby_nulls"].text();
    const bool has_nulls_first =
        nulls == "SORTBY_NULLS_FIRST" || (descends && nulls != "SORTBY_NULLS_LAST");
    keys.push_back(fmt::format(
        "{} {} NULLS {}", place < columns.size() ? std::to_string(place + 1) : terms_.sql_of(value),
        descends ? "DESC" : "ASC", has_nulls_first ? "FIRST" : "LAST"));
  }
  return keys.empty() ? "" : fmt::format(" ORDER BY {}", fmt::join(keys, ", "));
}

std::string translator::limits(node item) {
  if (item["limitOption"].text() == "LIMIT_OPTION_WITH_TIES") refuse_to_run("WITH TIES");
  std::string sql;
  if (item["limitOffset"]) {
    sql += fmt::format(" OFFSET {} ROWS", whole_number(expression(item["limitOffset"]), 0));
  }
  if (item["limitCount"] && !item["limitCount"]["isnull"].flag()) {
    sql +=
        fmt::format(" FETCH FIRST {} ROWS ONLY", whole_number(expression(item["limitCount"]), 0));
  }
  return sql;
}

}  // namespace hihooi::engines::firebird
