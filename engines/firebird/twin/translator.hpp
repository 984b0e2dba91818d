#pragma once

#include <deque>

#include "engines/firebird/portable/kept_table.hpp"
#include "engines/firebird/twin/term.hpp"
#include "engines/portable/holdings.hpp"
#include "routing/sql/parse_tree.hpp"

namespace hihooi::engines::firebird {

/// The primary's tables, as a Firebird replica holds them.
struct held_tables {
  std::shared_ptr<const portable::source> primary;
  portable::holdings held;
  std::size_t page_bytes = 0;
  mutable std::map<const portable::table*, portable::table> kept_forms;
};

/// What Firebird runs for one statement. Firebird's RETURNING gives one row at most.
struct translation {
  enum class form { query, insert, update, erase };

  form what = form::query;
  std::vector<term> columns;  ///< Of the result. Firebird may give more.
  twin::outcome promise;      ///< All but the count.
  std::vector<piece> pieces;  ///< One, or one for each row of an INSERT.

  /// For each row of an INSERT: finds the row that Firebird takes for one with its key, and says
  /// whether the primary would too. Empty if the table has no key.
  std::vector<piece> namesakes;

  // For an UPDATE or a DELETE of several rows, with a result.
  piece before;  ///< Gives that result, or for an UPDATE each row's place.
  piece plain;   ///< The write alone.
  piece after;   ///< Gives the result for the place in a further parameter.
};

/// Turns a statement in PostgreSQL's SQL into one that must have the same answer in Firebird.
/// Throws twin::cannot_run for any other.
class translator {
 public:
  translator(const held_tables& tables, const twin::statement& source)
      : tables_(tables), statement_(source), text_(source.sql), terms_(source) {}

  /// The tree is that of the statement's SQL.
  translation translate(const routing::sql::parse_tree& tree);

 private:
  using node = routing::sql::node;

  /// Whether a condition that is NULL may come out as false, which can be cheaper.
  enum class unknown_is { kept, as_false };

  struct output {
    std::string name;
    term value;
  };

  /// A table in FROM, under the name by which the statement knows it.
  struct range {
    std::string name;
    std::string alias;  ///< In Firebird's SQL.
    std::string sql;    ///< The table or the subquery.
    std::vector<output> columns;
    const portable::table* table = nullptr;
  };

  struct level {
    std::vector<range> ranges;
    bool groups_rows = false;  ///< Firebird would group BLOBs by their place.
  };

  struct query {
    std::string sql;
    std::vector<output> columns;
  };

  // queries.cpp
  query select(node item);
  std::string from_item(node item);
  range table_range(node item, std::string alias);
  std::string new_alias();
  std::vector<output> outputs(node targets);
  std::string list_of(const std::vector<output>& columns);
  std::string where(node item);
  std::string group_by(node item, const std::vector<output>& columns);
  term sort_key(node key);
  std::string order_by(node item, const std::vector<output>& columns);
  std::string limits(node item);
  std::string distinctions(const term& item);

  // writes.cpp
  void insert(node item);
  void change(node item);
  std::vector<output> returned(node write);
  std::string namesake(const range& target, const std::vector<term>& values);
  term default_of(const portable::table& table, const portable::column& column);
  void promise(std::vector<output> columns);

  // expressions.cpp
  term expression(node item, unknown_is unknown = unknown_is::kept);
  std::string condition(node item, unknown_is unknown = unknown_is::as_false);
  term constant(node item) const;
  term parameter(node item);
  term column(node fields) const;
  term cast(node item);
  term operation(node item);
  term binary(std::string_view name, term left, term right);
  term comparison(std::string_view name, term left, term right);
  term arithmetic(std::string_view name, term left, term right);
  term like(node item);
  term logic(node item, unknown_is unknown);
  term choice(node item);
  term merged(std::vector<term>& branches);
  term subquery(node item, unknown_is unknown);

  // functions.cpp
  term call(node item);
  term aggregate(std::string_view name, node item);
  term text_function(std::string_view name, std::vector<term> arguments);

  const held_tables& tables_;
  const twin::statement& statement_;
  std::string_view text_;  ///< In which the nodes at hand have their locations.
  term_writer terms_;
  std::deque<level> levels_;
  std::size_t aliases_ = 0;
  translation done_;
};

/// A constant that is an integer of at least `least`.
std::int64_t whole_number(const term& item, std::int64_t least);

}  // namespace hihooi::engines::firebird
