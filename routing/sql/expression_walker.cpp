// The half of query_walker that reads expressions.
#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "routing/sql/lexer.hpp"
#include "routing/sql/query_walker.hpp"

namespace hihooi::routing::sql {
namespace {

/// Nodes that do nothing beyond what their fields do.
bool is_inert(std::string_view type) {
  return is_one_of(type, {"",
                          "List",
                          "ResTarget",
                          "BoolExpr",
                          "TypeCast",
                          "NullTest",
                          "BooleanTest",
                          "CaseWhen",
                          "CoalesceExpr",
                          "MinMaxExpr",
                          "RowExpr",
                          "A_ArrayExpr",
                          "A_Indices",
                          "CollateClause",
                          "NamedArgExpr",
                          "MultiAssignRef",
                          "WindowDef",
                          "GroupingSet",
                          "GroupingFunc",
                          "XmlExpr",
                          "XmlSerialize",
                          "ColumnDef",
                          "RangeTableFuncCol",
                          "IndexElem",
                          "MergeWhenClause",
                          "CurrentOfExpr"});
}

bool is_leaf(std::string_view type) {
  return is_one_of(type, {"A_Const", "ParamRef", "String", "Integer", "A_Star", "SetToDefault"});
}

/// Whether a session's value of it is the same on every database.
bool follows_the_client(std::string_view name) {
  const std::size_t dot = name.find('.');
  if (dot == std::string_view::npos) {
    return is_one_of(name, {"application_name", "client_encoding", "datestyle", "intervalstyle",
                            "role", "search_path", "session_authorization", "timezone"});
  }
  // The rest belong to applications, unless a module of the server defines them.
  return !name.starts_with("pg_") &&
         !is_one_of(name.substr(0, dot), {"hihooi", "plpgsql", "auto_explain"});
}

void note_if_hidden(const walk_context& context, std::string_view column) {
  if (!contains(context.index.content().hidden_columns, column)) return;
  context.found.needs_primary(fmt::format("reads the system column {}", column));
}

}  // namespace

void query_walker::expression(node item) {
  const std::string_view type = item.type();
  if (is_leaf(type)) return;
  if (type == "ColumnRef") {
    column_reference(item["fields"]);
  } else if (type == "A_Expr") {
    reach_operator(item["name"].last().text());
    if (item["kind"].text().find("BETWEEN") != std::string_view::npos) {
      for (const std::string_view name : {"<", "<=", ">", ">="}) reach_operator(name);
    }
  } else if (type == "FuncCall" || item.field() == "funccall") {
    function_call(item);
  } else if (type == "TypeName" || item.field() == "typeName") {
    type_name(item);
  } else if (type == "SubLink" || type == "CaseExpr") {
    if (item["subLinkType"].text() == "EXISTS_SUBLINK") tested_query_ = item["subselect"];
    reach_operator(item["operName"] ? item["operName"].last().text() : "=");
  } else if (type == "SortBy") {
    reach_operator(item["useOp"].last().text());
  } else if (type == "A_Indirection") {
    for (const node& step : item["indirection"]) field_selection(step.text());
  } else if (type == "SQLValueFunction") {
    value_function(item["op"].text());
  } else if (!is_inert(type)) {
    context_.found.is_opaque(fmt::format("holds a construct that we do not know ({})", type));
    return;
  }
  // In the approximate dialect, `name 'text'` is a column with an alias.
  if (type == "TypeCast" && context_.index.is_approximate() && item["location"].number() < 0) {
    context_.found.is_opaque("cannot be parsed");
  }
  walk_fields(item);
}

void query_walker::walk_fields(node item, std::initializer_list<std::string_view> skipped) {
  for (const node& child : item) {
    if (!contains(skipped, child.field())) walk(child);
  }
}

void query_walker::column_reference(node fields) {
  const name_reference reference = name_of(fields);
  if (!fields.last().is("A_Star")) {
    if (fields.size() == 1) {
      ranges_.read_bare(reference.name);
    } else if (!ranges_.read_qualified(reference.schema, reference.name)) {
      field_selection(reference.name);
    }
    note_if_hidden(context_, reference.name);
  } else if (fields.size() > 1) {
    ranges_.read_row(reference.schema);
  } else {
    for (range_entry& entry : ranges_.entries()) entry.read_all_columns();
  }
}

/// `value.name` means `name(value)` where the value has no such field.
void query_walker::field_selection(std::string_view name) {
  if (context_.index.is_approximate()) return;
  reach_functions({.name = name}, 1, {});
  note_if_hidden(context_, name);
}

void query_walker::function_call(node call) {
  const name_reference name = name_of(call["funcname"]);
  const std::size_t ordered = call["agg_within_group"].flag() ? call["agg_order"].size() : 0;
  if (reach_functions(name, call["args"].size() + ordered, call["args"])) return;
  context_.found.is_opaque(fmt::format("calls the unknown function {}", name.name));
  if (call.field() == "funccall") context_.found.may_commit = true;
}

bool query_walker::reach_functions(name_reference name, std::size_t arguments, node values) {
  // `type(value)` is a cast.
  bool is_known = arguments == 1 && !context_.index.is_approximate() &&
                  reach_types_named(context_.index, name, context_.scope, context_.found);
  for (const function_info* function : context_.index.functions(name, context_.scope)) {
    if (std::cmp_less(arguments, function->min_arguments) ||
        std::cmp_greater(arguments, function->max_arguments)) {
      continue;
    }
    is_known = true;
    if (function->behavior == function_behavior::reads_setting ||
        function->behavior == function_behavior::changes_setting) {
      setting_call(function->behavior, values);
    } else {
      context_.found.reaches.emplace_back(function);
    }
  }
  return is_known;
}

void query_walker::setting_call(function_behavior behavior, node values) {
  node name_argument = values.at(0);
  const node cast = name_argument["typeName"];
  if (name_argument.is("TypeCast") && !cast["typmods"] &&
      is_one_of(cast["names"].last().text(), {"text", "varchar"})) {
    name_argument = name_argument["arg"];
  }
  findings& found = context_.found;
  if (!name_argument.is("A_Const") || !name_argument["sval"]) {
    found.uses_unnamed_setting(behavior);
    return;
  }
  if (context_.client != nullptr) context_.client->depend_on(name_argument);
  const std::string name = lower_case(name_argument["sval"]["sval"].text());
  if (behavior == function_behavior::changes_setting) {
    found.changes_setting(name);
    if (context_.client == nullptr || !name.starts_with("hihooi.")) return;
    const value_source value = context_.client->source_of(values.at(1), key_form::text);
    if (value.from != value_source::origin::none) found.settings.push_back({name, value});
    return;
  }
  if (name.find('.') != std::string::npos) found.names_setting(name);
  if (!follows_the_client(name)) found.needs_primary(fmt::format("reads the setting {}", name));
}

void query_walker::reach_operator(std::string_view name) {
  for (const operator_info* match : context_.index.operators(name)) {
    reach_function(context_.index, match->function, context_.found);
  }
}

void query_walker::type_name(node type) {
  const name_reference name = name_of(type["names"]);
  if (context_.index.is_approximate()) {
    for (const type_info* listed : context_.index.types(name, context_.scope)) {
      context_.found.reaches.emplace_back(listed);
    }
    return;
  }
  const auto reach = [&](std::string_view spelling) {
    return reach_types_named(context_.index, {name.schema, spelling}, context_.scope,
                             context_.found);
  };
  const bool is_array = name.name.starts_with('_') && reach(name.name.substr(1));
  if (!reach(name.name) && !is_array) {
    context_.found.is_opaque(fmt::format("names the unknown type {}", name.name));
  }
}

void query_walker::value_function(std::string_view which) {
  if (is_time_keyword(which)) {
    context_.found.replay.has_time_keyword = true;
    context_.found.effects.reads_transaction_time = true;
  } else if (context_.index.is_approximate()) {
    context_.found.is_opaque("cannot be parsed");  // There it is a column's name.
  } else if (which == "SVFOP_CURRENT_CATALOG") {
    context_.found.needs_primary("shows the database's name");
  }
}

}  // namespace hihooi::routing::sql
