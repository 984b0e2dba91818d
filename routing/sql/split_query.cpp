#include "routing/sql/split_query.hpp"

#include <fmt/format.h>

#include <utility>

#include "routing/sql/shape.hpp"
#include "routing/sql/split_expressions.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::string_view not_plain = "it is not a plain SELECT from one table";

std::string obstacle_in(node select, const edited_text& text) {
  if (select["distinctClause"]) return "it has DISTINCT";
  if (select["limitOption"].text() == "LIMIT_OPTION_WITH_TIES") return "it has WITH TIES";
  const auto is_known = [](node field) {
    return is_one_of(field.field(),
                     {"fromClause", "groupClause", "havingClause", "limitCount", "limitOffset",
                      "limitOption", "op", "sortClause", "targetList", "whereClause"});
  };
  const node from = select["fromClause"].at(0);
  const bool is_plain = text.at(0).is("select") && std::ranges::all_of(select, is_known) &&
                        select["targetList"] && select["fromClause"].size() == 1 &&
                        from.is("RangeVar") && !from["alias"]["colnames"] &&
                        text.at(text.place_of(from) - 1).is("from");
  return std::string{is_plain ? "" : not_plain};
}

void add_family(const catalog_index& index, const relation_info& table,
                std::vector<const relation_info*>& family) {
  if (contains(family, &table)) return;
  family.push_back(&table);
  for (const qualified_name& name : table.children) {
    if (const relation_info* child = index.relation(name)) add_family(index, *child, family);
  }
}

/// A policy, an operator or a cast that reads a table would see only a part of it.
bool reads_only(std::vector<const relation_info*> family, const read_scope& reads) {
  return !reads.everything && std::ranges::all_of(reads.scans, [&](const table_scan& scan) {
    return std::erase_if(family, [&](const auto* table) { return table->id() == scan.table; }) > 0;
  });
}

/// Goes through the clauses of one plain SELECT.
class splitter {
 public:
  splitter(const catalog_index& index, const name_scope& scope, const relation_info& table,
           node select, const edited_text& text)
      : table_(table),
        select_(select),
        text_(text),
        from_(text.place_of(select["fromClause"].at(0))),
        is_grouped_(select["groupClause"] || select["havingClause"] || has_aggregate(select)),
        expressions_(index, scope, table, text, is_grouped_) {}

  split_query split() {
    read_outputs();
    for (const phrase& key : items_of("group", select_["groupClause"])) {
      if (text_.at(key.first).is("all")) expressions_.refuse(std::string{not_plain});
      expressions_.add_key(resolve(key, true));
    }
    for (const char* field : {"whereClause", "limitCount", "limitOffset"}) {
      expressions_.check(select_[field]);
    }
    std::vector<std::string> outputs;
    outputs.reserve(outputs_.size());
    for (const output& each : outputs_) outputs.push_back(expressions_.rewrite(each.value));
    const std::string condition = having();
    const std::string order = order_by();
    const std::size_t limit = first_of(from_, {"limit", "offset", "fetch"});

    std::string part = fmt::format("SELECT {} FROM {}", expressions_.shipped(),
                                   text_.slice(from_, end_of_clause(from_)));
    if (is_grouped_) {
      part += group_by_of(expressions_.folds());
    } else if (const std::string most = most_rows(); !most.empty()) {
      part = fmt::format("SELECT * FROM ({}) AS {}{} LIMIT {}", part, parts_alias, order, most);
    }
    return {.obstacle = expressions_.obstacle(),
            .part = std::move(part),
            .columns = expressions_.folds(),
            .is_grouped = is_grouped_,
            .outputs = fmt::format("{}", fmt::join(outputs, ", ")),
            .tail = fmt::format("{}{} {}", condition, order,
                                text_.slice(limit, text_.find(limit, ";")))};
  }

 private:
  struct output {
    phrase value;
    std::string name;
  };

  std::size_t first_of(std::size_t from, std::initializer_list<std::string_view> keywords) const {
    std::size_t first = SIZE_MAX;
    for (const std::string_view word : keywords) first = std::min(first, text_.find(from, word));
    return first;
  }

  /// WHERE counts as a part of FROM.
  std::size_t end_of_clause(std::size_t from) const {
    return first_of(from, {"group", "having", "order", "limit", "offset", "fetch"});
  }

  /// Cuts the tokens at the commas outside any brackets.
  std::vector<phrase> items_in(std::size_t first, std::size_t end, node list) {
    std::vector<phrase> items;
    int depth = 0;
    for (std::size_t place = first; place <= end; ++place) {
      const token& here = text_.at(place);
      if (here.is('(') || here.is('[')) ++depth;
      if (here.is(')') || here.is(']')) --depth;
      if (place < end && (depth > 0 || !here.is(','))) continue;
      items.push_back({list.at(items.size()), std::exchange(first, place + 1), place});
    }
    if (items.size() != list.size()) expressions_.refuse(std::string{not_plain});
    return items;
  }

  /// Of GROUP BY or ORDER BY.
  std::vector<phrase> items_of(std::string_view keyword, node list) {
    if (!list) return {};
    const std::size_t first = text_.find(from_, keyword) + 2;
    return items_in(first, end_of_clause(first), list);
  }

  void read_outputs() {
    const node targets = select_["targetList"];
    for (phrase target : items_in(text_.place_of(targets.at(0)), from_ - 1, targets)) {
      const node name = target.item["name"];
      target.item = target.item["val"];
      if (target.item["fields"].last().is("A_Star")) {
        for (const column_info& column : table_.columns) {
          outputs_.push_back({{.column = &column}, column.name});
        }
        continue;
      }
      if (name) --target.end;
      if (name && text_.at(target.end - 1).is("as") && !text_.at(target.end - 2).is('.')) {
        --target.end;
      }
      outputs_.push_back({target, name ? std::string{name.text()} : implied_name(target.item)});
    }
  }

  /// A number or a bare name may stand for an output. In GROUP BY, the table's columns go first.
  phrase resolve(const phrase& given, bool is_key) {
    const node fields = given.item["fields"];
    phrase meant = given;
    if (given.item.is("A_Const")) {
      const auto position = static_cast<std::size_t>(given.item["ival"]["ival"].number());
      if (position >= 1 && position <= outputs_.size()) meant = outputs_[position - 1].value;
    } else if (fields.size() == 1 &&
               (!is_key || find_column(table_, fields.at(0).text()) == nullptr)) {
      const auto named = std::ranges::find(outputs_, fields.at(0).text(), &output::name);
      if (named != outputs_.end()) meant = named->value;
    }
    if (meant.item.is("A_Const")) expressions_.refuse("it groups or orders by a constant");
    return meant;
  }

  std::string having() {
    if (!select_["havingClause"]) return {};
    const std::size_t first = text_.find(from_, "having") + 1;
    return " WHERE " + expressions_.rewrite({select_["havingClause"], first, end_of_clause(first)});
  }

  std::string order_by() {
    std::string clause;
    for (const phrase& sort : items_of("order", select_["sortClause"])) {
      if (sort.item["useOp"]) expressions_.refuse("it orders by an operator");
      phrase key{sort.item["node"], sort.first, sort.end};
      if (sort.item["sortby_nulls"].text() != "SORTBY_NULLS_DEFAULT") key.end -= 2;
      if (sort.item["sortby_dir"].text() != "SORTBY_DEFAULT") key.end -= 1;
      clause +=
          fmt::format("{}{} {}", clause.empty() ? " ORDER BY " : ", ",
                      expressions_.rewrite(resolve(key, false)), text_.slice(key.end, sort.end));
    }
    return clause;
  }

  /// How many of its first rows a part must give. Empty for all.
  std::string most_rows() const {
    if (!select_["limitCount"]) return {};
    std::vector<std::string> terms;
    for (const node& term : {select_["limitCount"], select_["limitOffset"]}) {
      if (term.is("ParamRef")) {
        terms.push_back(fmt::format("${}::pg_catalog.int8", term["number"].number()));
      } else if (term.is("A_Const") && term["ival"]) {
        terms.push_back(fmt::format("{}::pg_catalog.int8", term["ival"]["ival"].number()));
      } else if (term) {
        return {};
      }
    }
    return fmt::format("{}", fmt::join(terms, " OPERATOR(pg_catalog.+) "));
  }

  const relation_info& table_;
  node select_;
  const edited_text& text_;
  std::size_t from_;  ///< The table's name.
  bool is_grouped_;
  split_expressions expressions_;
  std::vector<output> outputs_;
};

/// `TABLE t` is short for a SELECT.
std::string spelled_out(std::string_view sql) {
  const token first = edited_text{sql}.at(0);
  if (!first.is("table")) return std::string{sql};
  return fmt::format("SELECT * FROM{}", std::string_view{first.text.end(), sql.end()});
}

}  // namespace

split_query split(const catalog_index& index, std::string_view sql, const name_scope& scope,
                  const read_scope& reads) {
  if (index.is_approximate()) return {"this engine cannot combine parts"};
  const text_survey surveyed = survey(sql, index.content());
  if (!surveyed.refusal.empty()) return {fmt::format("it {}", surveyed.refusal)};
  if (surveyed.mentions_time) return {"it may name the present time"};
  const std::string whole = spelled_out(sql);
  const parse_tree tree{whole};
  const edited_text text{whole};
  const node select = tree.statements().at(0)["stmt"];
  if (tree.statements().size() != 1 || !select.is("SelectStmt")) return {std::string{not_plain}};
  if (std::string obstacle = obstacle_in(select, text); !obstacle.empty()) {
    return {std::move(obstacle)};
  }

  const node from = select["fromClause"].at(0);
  const auto tables = index.relations({from["schemaname"].text(), from["relname"].text()}, scope);
  if (tables.size() != 1) {
    return {fmt::format("{} may be one of several tables", from["relname"].text())};
  }
  const relation_info& table = *tables.front();
  if (table.kind != relation_kind::table) return {fmt::format("{} is not a table", table.name)};
  split_query query = splitter{index, scope, table, select, text}.split();
  if (!query.obstacle.empty()) return query;

  std::vector<const relation_info*> family;
  add_family(index, table, family);
  if (!reads_only(family, reads)) return {"it reads a table through a policy or a function"};
  for (const relation_info* member : family) {
    query.tables.push_back({member->schema, member->name});
  }
  return query;
}

}  // namespace hihooi::routing::sql
