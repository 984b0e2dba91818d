#include "engines/postgresql/portable/rows.hpp"

#include <fmt/format.h>

#include "engines/portable/spelling.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql {
namespace {

using portable::kind;

/// Takes one row at a time from libpq, so that rows of any size pass in bounded memory.
class query_cursor final : public portable::row_cursor {
 public:
  query_cursor(connection& database, const portable::table& of, const std::string& query)
      : database_(database), columns_(of.columns) {
    if (PQsendQuery(database.native(), query.c_str()) == 0) database.throw_lost();
    PQsetSingleRowMode(database.native());
  }

  /// A cancel would fail the transaction, so the rest is read.
  ~query_cursor() override {
    while (PGresult* rest = PQgetResult(database_.native())) PQclear(rest);
  }

  bool next(portable::row& into) override {
    PGresult* arrived = PQgetResult(database_.native());
    if (arrived == nullptr) return false;
    const result found = database_.checked(arrived);
    if (found.rows() == 0) return false;
    into.resize(columns_.size());
    for (int i = 0; i < std::ssize(columns_); ++i) {
      into[i] = PQgetisnull(found.native(), 0, i) != 0
                    ? buffer::value{}
                    : buffer::value{buffer::value_kind::text,
                                    portable_spelling(columns_[i], found.text(0, i))};
    }
    return true;
  }

 private:
  connection& database_;
  std::vector<portable::column> columns_;
};

}  // namespace

std::string portable_spelling(const portable::column& of, std::string_view printed) {
  if (of.type.what == kind::bytes) return wire::from_hex(printed.substr(2));
  return portable::spelled(of, printed);
}

std::string literal_of(const portable::column& of, const buffer::value& item) {
  if (item.kind == buffer::value_kind::null) return "NULL";
  if (of.type.what == kind::bytes) return fmt::format("'\\x{}'", wire::to_hex(item.bytes));
  if (item.bytes.find('\0') != std::string::npos) throw portable::refusal(of, "a NUL in its text");
  return quote_literal(item.bytes);
}

std::unique_ptr<portable::row_cursor> open_cursor(connection& database, const portable::table& of,
                                                  const std::string& query) {
  return std::make_unique<query_cursor>(database, of, query);
}

}  // namespace hihooi::engines::postgresql
