#pragma once

#include <map>
#include <optional>
#include <string>

#include "engines/firebird/values.hpp"
#include "engines/portable/model.hpp"
#include "engines/twin/connection.hpp"
#include "engines/twin/types.hpp"

// Values of the primary's SQL, as Firebird's SQL has them. Whatever Firebird might rightly compute
// otherwise throws twin::cannot_run.
namespace hihooi::engines::firebird {

/// An expression in Firebird's SQL, with the type that it has on the primary.
struct term {
  std::string sql;  ///< Empty for a constant, whose SQL depends on what it meets.
  std::optional<portable::kind> what;  ///< None for a constant that takes the type of its place.
  twin::cell value;                    ///< Of a constant.
  bool is_spelled = false;             ///< It is kept as the text of its spelling.
  bool is_padded = false;              ///< Spaces at its end mean nothing.
  bool is_long = false;                ///< It is a BLOB.
  bool is_opaque = false;              ///< We do not know how it compares.
  bool is_verbatim = true;             ///< It has as many digits as on the primary.
  std::uint32_t bits = 16;             ///< That an integer's type has at least, on the primary.
  std::size_t parameter = 0;           ///< Its number, if it is one with no type.

  bool is_constant() const { return sql.empty(); }
  bool is(portable::kind wanted) const { return what == wanted; }
  bool is_exact_number() const {
    return !is_spelled && (is(portable::kind::integer) || is(portable::kind::decimal));
  }
};

term computed(std::string sql, portable::kind what);

/// `kept` is the column's form in Firebird.
term column_term(std::string sql, const portable::column& own, const portable::column& kept);

/// Whether Firebird puts its values in the primary's order.
bool is_ordered_alike(const term& item);

/// A value that Firebird has given for the term.
twin::cell cell_of(const term& of, buffer::value found);

/// Firebird's SQL, with its parameters.
struct piece {
  std::string sql;
  row parameters;
};

/// Converts between types, and turns constants into parameters, so that the statements of one shape
/// have one text.
class term_writer {
 public:
  explicit term_writer(const twin::statement& of) : statement_(of) {}

  bool is_in_utc() const { return !statement_.settings || statement_.settings->is_in_utc; }

  /// Firebird computes in 64 bits, and so may answer where the primary fails.
  void note_may_overflow() { may_overflow_ = true; }
  bool may_overflow() const { return may_overflow_; }

  /// It may be used any number of times in what `finish` is given.
  std::string sql_of(const term& item);
  piece finish(std::string_view sql) const;

  /// As an explicit cast does.
  term cast(term item, const twin::known_type& type);

  /// Gives both one type, as an operator does.
  void unify(term& one, term& other);

  /// Text, with no padding.
  term as_text(term item);

  /// The SQL for the value that a column takes from the term.
  std::string assigned(term item, const portable::column& own, const term& column);

 private:
  term constant_as(term item, portable::kind what);
  void mind_range(const term& item, std::uint32_t bits);
  std::string moment_as(const term& item, portable::kind what) const;
  std::string parameter(std::string value, std::string_view type);
  std::string text_parameter(const std::string& text);

  const twin::statement& statement_;
  row parameters_;
  std::map<std::size_t, portable::kind> parameter_kinds_;
  bool may_overflow_ = false;
};

[[noreturn]] void refuse_to_run(std::string_view what,
                                routing::unchecked reason = routing::unchecked::unsupported);

}  // namespace hihooi::engines::firebird
