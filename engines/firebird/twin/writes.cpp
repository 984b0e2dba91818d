// The part of translator that reads INSERT, UPDATE and DELETE.
#include <fmt/format.h>

#include "engines/firebird/twin/translator.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "routing/sql/value_fixer.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;
using routing::sql::node;

std::size_t place_of_target(const portable::table& table, node target) {
  const auto found =
      std::ranges::find(table.columns, target["name"].text(), &portable::column::name);
  if (found == table.columns.end() || target["indirection"]) refuse_to_run("an unknown column");
  return found - table.columns.begin();
}

bool is_subquery(node item) {
  return item.is("SubLink");
}

}  // namespace

std::vector<translator::output> translator::returned(node write) {
  // It would see the statement's own changes.
  if (any_node(write["returningList"], is_subquery)) refuse_to_run("a subquery in RETURNING");
  return outputs(write["returningList"]);
}

void translator::promise(std::vector<output> columns) {
  for (output& each : columns) {
    const term& value = each.value;
    const bool is_real = value.is(kind::real32) || value.is(kind::real64);
    if (!value.is_verbatim || is_real || (value.is(kind::instant) && !terms_.is_in_utc())) {
      done_.promise.is_verbatim = false;
    }
    done_.columns.push_back(std::move(each.value));
  }
}

term translator::default_of(const portable::table& table, const portable::column& column) {
  if (const auto given = statement_.defaults.find(column.name);
      given != statement_.defaults.end()) {
    const std::string sql = "SELECT " + given->second;
    const routing::sql::parse_tree tree{sql};
    const std::string_view own = std::exchange(text_, sql);
    term value = expression(tree.statements().at(0)["stmt"]["targetList"].at(0)["val"]);
    text_ = own;
    return value;
  }
  if (column.filled_by == portable::default_kind::constant) {
    return {.value = column.constant + (column.type.what == kind::instant ? "+00" : "")};
  }
  if (column.filled_by != portable::default_kind::none ||
      routing::sql::contains(tables_.held.defined.untranslated, default_in_words(table, column))) {
    refuse_to_run(fmt::format("the default of {}", column.name));
  }
  return {};
}

void translator::insert(node item) {
  const node source = item["selectStmt"];
  const node rows = source["valuesLists"];
  // Each row would see those before it.
  const bool reads_between_rows = rows.size() > 1 && any_node(rows, is_subquery);
  if (item["onConflictClause"] || (source && !has_only(source, "valuesLists")) ||
      reads_between_rows || item["override"].text() == "OVERRIDING_USER_VALUE") {
    refuse_to_run("an INSERT that is not of plain VALUES");
  }
  done_.what = translation::form::insert;
  const range target = table_range(item["relation"], {});
  const portable::table& table = *target.table;
  levels_.push_back({{target}});
  std::vector<output> result = returned(item);
  const std::string returning = result.empty() ? "" : " RETURNING " + list_of(result);
  levels_.back().ranges.clear();
  std::vector<std::string> names;
  names.reserve(target.columns.size());
  for (const output& each : target.columns) names.push_back(each.value.sql);

  for (std::size_t index = 0; index < std::max<std::size_t>(rows.size(), 1); ++index) {
    std::vector<node> given(table.columns.size());
    for (std::size_t i = 0; i < std::min(rows.at(index).size(), given.size()); ++i) {
      given.at(item["cols"] ? place_of_target(table, item["cols"].at(i)) : i) =
          rows.at(index).at(i);
    }
    std::vector<term> values;
    std::vector<std::string> cells;
    for (std::size_t i = 0; i < given.size(); ++i) {
      const bool is_given = given[i] && !given[i].is("SetToDefault");
      const term value = is_given ? expression(given[i]) : default_of(table, table.columns[i]);
      cells.push_back(terms_.assigned(value, table.columns[i], target.columns[i].value));
      values.push_back(target.columns[i].value);
      values.back().sql = cells.back();
    }
    done_.pieces.push_back(
        terms_.finish(fmt::format("INSERT INTO {} ({}) VALUES ({}){}", target.sql,
                                  fmt::join(names, ", "), fmt::join(cells, ", "), returning)));
    if (!table.key.empty()) done_.namesakes.push_back(terms_.finish(namesake(target, values)));
  }
  promise(std::move(result));
}

std::string translator::namesake(const range& target, const std::vector<term>& values) {
  std::vector<std::string> loose;
  std::vector<std::string> exact{"TRUE"};
  for (const std::size_t place : portable::finding_places(*target.table)) {
    const term& column = target.columns[place].value;
    loose.push_back(fmt::format("{} = {}", column.sql, values[place].sql));
    if (column.is(kind::text) || column.is(kind::bytes)) {
      exact.push_back(
          fmt::format("OCTET_LENGTH({}) = OCTET_LENGTH({})", column.sql, values[place].sql));
    }
  }
  return fmt::format("SELECT {} FROM {} WHERE {}", fmt::join(exact, " AND "), target.sql,
                     fmt::join(loose, " AND "));
}

void translator::change(node item) {
  if (item["fromClause"] || item["usingClause"]) refuse_to_run("a write that joins tables");
  const bool is_update = item.is("UpdateStmt");
  done_.what = is_update ? translation::form::update : translation::form::erase;
  const range target = table_range(item["relation"], new_alias());
  levels_.push_back({{target}});
  std::vector<std::string> assignments;
  for (const node& each : item["targetList"]) {
    const std::size_t place = place_of_target(*target.table, each);
    const portable::column& own = target.table->columns[place];
    const term value =
        each["val"].is("SetToDefault") ? default_of(*target.table, own) : expression(each["val"]);
    assignments.push_back(fmt::format("{} = {}", quote_name(kept_name(own.name)),
                                      terms_.assigned(value, own, target.columns[place].value)));
  }
  const std::string table = target.sql + ' ' + target.alias;
  const std::string rows = where(item);
  const std::string write =
      is_update ? fmt::format("UPDATE {} SET {}{}", table, fmt::join(assignments, ", "), rows)
                : fmt::format("DELETE FROM {}{}", table, rows);
  done_.plain = terms_.finish(write);
  if (!item["returningList"]) return done_.pieces.push_back(done_.plain);

  std::vector<output> result = returned(item);
  const std::string list = list_of(result);
  const std::string place = target.alias + ".RDB$DB_KEY";
  done_.pieces.push_back(terms_.finish(write + " RETURNING " + list));
  done_.before =
      terms_.finish(fmt::format("SELECT {} FROM {}{}", is_update ? place : list, table, rows));
  done_.after = terms_.finish(fmt::format(
      "SELECT {} FROM {} WHERE {} = CAST(? AS CHAR(8) CHARACTER SET OCTETS)", list, table, place));
  promise(std::move(result));
}

}  // namespace hihooi::engines::firebird
