#include "engines/mariadb/lineage.hpp"

#include <vector>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {

using wire::lower_case;
using wire::token;

class lineage::reader {
 public:
  reader(lineage& known, wire::sql_lexer lexer, const std::string& database)
      : known_(known), lexer_(lexer), database_(lower_case(database)) {}

  bool read() {
    if (lexer_.accept("set statement")) skip_past("for");
    if (lexer_.accept("rename")) rename_tables();
    if (lexer_.accept("alter")) alter();
    return is_sure_;
  }

 private:
  bool skip_past(std::string_view word) {
    int depth = 0;
    for (token item = lexer_.next(); !is_end(item); item = lexer_.next()) {
      if (depth == 0 && item.is(word)) return true;
      depth += static_cast<int>(item.is("(")) - static_cast<int>(item.is(")"));
    }
    return false;
  }

  /// The statement's character set, and the case of other letters, are not known here.
  std::string name() {
    std::string text = name_in(lexer_.next());
    is_sure_ = is_sure_ && is_ascii(text);
    return text;
  }

  /// Empty if it is in another database.
  std::string table_name() {
    lexer_.accept("if exists");
    if (lexer_.accept(".")) return name();
    std::string first = name();
    if (!lexer_.accept(".")) return first;
    std::string second = name();
    return lower_case(first) == database_ ? second : "";
  }

  void skip_patience() {
    if (lexer_.accept("wait")) lexer_.next();
    lexer_.accept("nowait");
  }

  void rename(const std::string& from, const std::string& to) {
    const auto found = known_.find(from);
    if (found == known_.tables_.end()) return;
    known_table moved = std::move(known_.tables_.extract(found).mapped());
    if (!to.empty()) known_.tables_[to] = std::move(moved);
  }

  void rename_tables() {
    if (!lexer_.accept("table") && !lexer_.accept("tables")) return;
    do {
      const std::string from = table_name();
      skip_patience();
      is_sure_ = lexer_.accept("to") && is_sure_;
      rename(from, table_name());
    } while (lexer_.accept(","));
  }

  void alter() {
    while (lexer_.accept("online") || lexer_.accept("ignore")) continue;
    if (!lexer_.accept("table")) return;
    const std::string table = table_name();
    skip_patience();
    std::string new_name = table;
    do {
      read_clause(new_name);
    } while (skip_past(","));
    if (const auto found = known_.find(table); found != known_.tables_.end()) {
      change_columns(found->second.columns);
    }
    rename(table, new_name);
  }

  void read_clause(std::string& new_name) {
    if (lexer_.accept("exchange partition") || lexer_.accept("convert partition") ||
        lexer_.accept("convert table")) {
      is_sure_ = false;
    } else if (lexer_.accept("drop")) {
      columns_.emplace_back(column_name(), "");
    } else if (lexer_.accept("change") || lexer_.accept("rename column")) {
      std::string from = column_name();
      lexer_.accept("to");
      columns_.emplace_back(std::move(from), column_name());
    } else if (lexer_.accept("rename") && !is_any(lexer_.peek(), {"index", "key"})) {
      if (is_any(lexer_.peek(), {"to", "as", "="})) lexer_.next();
      new_name = table_name();
    }
  }

  std::string column_name() {
    lexer_.accept("column");
    lexer_.accept("if exists");
    std::string found = lower_case(name());
    is_sure_ = is_sure_ && !lexer_.peek().is(".");
    return found;
  }

  /// All clauses name the columns as they were, so two can swap their names.
  void change_columns(std::map<std::string, std::uint64_t>& known) const {
    const std::map<std::string, std::uint64_t> before = known;
    for (const auto& [from, to] : columns_) known.erase(from);
    for (const auto& [from, to] : columns_) {
      if (!to.empty() && before.contains(from)) known[to] = before.at(from);
    }
  }

  lineage& known_;
  wire::sql_lexer lexer_;
  std::string database_;
  std::vector<std::pair<std::string, std::string>> columns_;  ///< A dropped one has no new name.
  bool is_sure_ = true;
};

lineage::table_map::iterator lineage::find(const std::string& table) {
  if (const auto exact = tables_.find(table); exact != tables_.end()) return exact;
  return std::ranges::find(tables_, lower_case(table),
                           [](const auto& each) { return lower_case(each.first); });
}

std::uint64_t lineage::of_table(const std::string& table) {
  std::uint64_t& identity = tables_[table].identity;
  if (identity == 0) identity = ++last_;
  return identity;
}

std::uint64_t lineage::of_column(const std::string& table, const std::string& column) {
  std::uint64_t& identity = tables_[table].columns[column];
  if (identity == 0) identity = ++last_;
  return identity;
}

bool lineage::follow(std::string_view sql, wire::sql_syntax syntax, const std::string& database) {
  return reader{*this, wire::sql_lexer{sql, syntax}, database}.read();
}

}  // namespace hihooi::engines::mariadb
