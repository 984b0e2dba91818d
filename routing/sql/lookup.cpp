#include "routing/sql/lookup.hpp"

#include <fmt/format.h>

#include <utility>

#include "routing/sql/shape.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::string_view too_complex = "it is neither a lookup by key nor a plain projection";

/// Whether some engine may take the bare word for something else than a name.
bool is_special(std::string_view word) {
  const auto is_ascii = [](unsigned char byte) { return byte < 0x80; };
  return !std::ranges::all_of(word, is_ascii) || word.starts_with("utc_") ||
         is_one_of(word, {"all",
                          "current_catalog",
                          "current_date",
                          "current_role",
                          "current_schema",
                          "current_time",
                          "current_timestamp",
                          "current_user",
                          "default",
                          "deleting",
                          "distinct",
                          "dual",
                          "false",
                          "gdscode",
                          "inserting",
                          "limit",
                          "localtime",
                          "localtimestamp",
                          "null",
                          "only",
                          "row_count",
                          "session_user",
                          "sqlcode",
                          "sqlstate",
                          "sysdate",
                          "system_user",
                          "true",
                          "unknown",
                          "updating",
                          "user",
                          "where"});
}

/// The statement's parts, by their names.
struct syntax {
  std::vector<std::string> columns;  ///< An empty one stands for all.
  std::string schema;
  std::string table;
  std::vector<std::pair<std::string, lookup::condition>> conditions;
  std::string shape;
};

/// SELECT column [AS name], ... FROM table [[AS] name] [WHERE column = value AND ... [LIMIT n]]
class parser {
 public:
  parser(std::string_view sql, bool ignores_case) : lexer_(sql), ignores_case_(ignores_case) {
    fetch();
  }

  std::optional<syntax> parse() {
    if (!accept("select") || !select_list() || !accept("from") || !table() || !where()) return {};
    while (next_.is(';')) fetch();
    if (next_.kind != token_kind::end) return {};
    return std::move(found_);
  }

 private:
  void fetch() { next_ = lexer_.next_code(); }

  void take() {
    found_.shape.append(next_.text).push_back(' ');
    fetch();
  }

  template <class Expected>
  bool accept(Expected expected) {
    if (!next_.is(expected)) return false;
    take();
    return true;
  }

  /// Empty if none comes next.
  std::string name() {
    std::string text;
    if (next_.kind == token_kind::quoted_name) {
      text = unquoted(next_.text);
      if (ignores_case_) text = lower_case(text);
    } else if (next_.kind == token_kind::word) {
      text = lower_case(next_.text);
      if (is_special(text)) text.clear();
    }
    if (!text.empty()) take();
    return text;
  }

  // With one table, the primary accepts no qualifier but that table's.
  bool select_list() {
    do {
      std::string column = name();
      bool may_be_all = column.empty();
      while (!may_be_all && accept('.')) {
        column = name();
        may_be_all = column.empty();
      }
      if (may_be_all ? !accept('*') : accept("as") && name().empty()) return false;
      found_.columns.push_back(std::move(column));
    } while (accept(','));
    return true;
  }

  bool table() {
    found_.table = name();
    if (!found_.table.empty() && accept('.')) found_.schema = std::exchange(found_.table, name());
    if (found_.table.empty()) return false;
    const bool needs_alias = accept("as");
    return !name().empty() || !needs_alias;
  }

  bool where() {
    if (!accept("where")) return true;
    do {
      if (!condition()) return false;
    } while (accept("and"));
    if (!accept("limit")) return true;
    // A key has one row at most.
    if (next_.kind != token_kind::integer || next_.text.starts_with('0')) return false;
    take();
    return true;
  }

  bool condition() {
    std::string column = name();
    while (!column.empty() && accept('.')) column = name();
    if (column.empty() || !accept('=')) return false;
    const bool is_negated = next_.is('-');
    if (is_negated) fetch();
    const token value = next_;
    if (value.kind == token_kind::parameter && !is_negated) {
      take();
    } else if (value.kind == token_kind::integer ||
               (value.kind == token_kind::string && !is_negated)) {
      found_.shape += value.kind == token_kind::integer ? "0 " : "'' ";
      fetch();
    } else {
      return false;
    }
    found_.conditions.emplace_back(std::move(column),
                                   lookup::condition{nullptr, value, is_negated});
    return true;
  }

  lexer lexer_;
  bool ignores_case_;
  token next_;
  syntax found_;
};

std::string obstacle_of(const catalog_index& index, const relation_info& table) {
  const auto because = [&](std::string_view fact) {
    return fmt::format("{} {}", table.name, fact);
  };
  if (table.kind != relation_kind::table || !table.primary_only.empty()) {
    return because("is not a plain table");
  }
  if (!table.policies.empty()) return because("has row security");
  if (!table.children.empty()) return because("has partitions or heirs");
  // Among other things, this marks names that differ only in case.
  if (index.is_approximate() && table.writes_anything) return because("has triggers or a namesake");
  return {};
}

/// Null unless exactly one has that name.
const column_info* only_column(const relation_info& table, const std::string& name) {
  const bool is_alone = std::ranges::count(table.columns, name, &column_info::name) == 1;
  return is_alone ? find_column(table, name) : nullptr;
}

std::string resolve_columns(const syntax& parts, lookup& read) {
  for (const std::string& name : parts.columns) {
    if (name.empty()) {
      for (const column_info& column : read.table->columns) {
        read.columns.push_back(only_column(*read.table, column.name));
      }
    } else {
      read.columns.push_back(only_column(*read.table, name));
    }
  }
  return std::string{read.columns.empty() || contains(read.columns, nullptr) ? too_complex : ""};
}

std::string resolve_key(const catalog_index& index, const syntax& parts, lookup& read) {
  if (parts.conditions.empty()) return {};
  std::vector<std::string> names;
  for (auto [name, condition] : parts.conditions) {
    condition.column = only_column(*read.table, name);
    if (condition.column == nullptr) return std::string{too_complex};
    names.push_back(name);
    read.key.push_back(condition);
  }
  if (!std::ranges::is_permutation(names, read.table->key)) {
    return fmt::format("it does not look for the key of {}", read.table->name);
  }
  for (const lookup::condition& condition : read.key) {
    if (condition.column->form != key_form::none) continue;
    return fmt::format("column {} does not compare by its bytes", condition.column->name);
  }
  return index.equality_is_builtin() ? "" : "a user has defined the operator =";
}

}  // namespace

lookup read_lookup(const catalog_index& index, std::string_view sql, const name_scope& scope) {
  std::optional<syntax> parts = parser{sql, index.is_approximate()}.parse();
  if (!parts) return {std::string{too_complex}};
  const auto tables = index.relations({parts->schema, parts->table}, scope);
  if (tables.size() != 1) return {fmt::format("{} may be one of several tables", parts->table)};

  lookup read{.table = tables.front(), .shape = std::move(parts->shape)};
  read.obstacle = obstacle_of(index, *read.table);
  if (read.obstacle.empty()) read.obstacle = resolve_columns(*parts, read);
  if (read.obstacle.empty()) read.obstacle = resolve_key(index, *parts, read);
  return read;
}

}  // namespace hihooi::routing::sql
