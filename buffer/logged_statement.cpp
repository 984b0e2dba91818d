#include "buffer/logged_statement.hpp"

namespace hihooi::buffer {
namespace {

constexpr std::uint8_t format_version = 1;

template <class Id>
void put_ids(std::string& out, const std::vector<Id>& ids) {
  put_number(out, ids.size());
  for (const Id id : ids) put_fixed(out, number(id));
}

template <class Id>
std::vector<Id> take_ids(byte_reader& in) {
  std::vector<Id> ids(in.count());
  for (Id& id : ids) id = Id{in.fixed()};
  return ids;
}

}  // namespace

const table_layout& statement_table() {
  static const table_layout layout{"hihooi", "statements", {{"statement", "bytea"}}};
  return layout;
}

bool holds_statements(const table_layout& layout) {
  return layout == statement_table();
}

void put_set(std::string& out, const routing::access_set& set) {
  put_number(out, set.everything ? 1 : 0);
  put_number(out, set.tables.size());
  for (const routing::table_access& access : set.tables) {
    put_fixed(out, number(access.table));
    put_number(out, access.all_columns ? 1 : 0);
    put_ids(out, access.columns);
    put_number(out, access.all_rows ? 1 : 0);
    put_ids(out, access.rows);
  }
}

routing::access_set take_set(byte_reader& in) {
  routing::access_set set{.everything = in.flag()};
  for (std::size_t left = in.count(); left > 0; --left) {
    routing::add(set,
                 routing::table_access{table_id{in.fixed()}, in.flag(), take_ids<column_id>(in),
                                       in.flag(), take_ids<row_key>(in)});
  }
  return set;
}

row_change to_row(const logged_statement& statement) {
  std::string out(1, format_version);
  put_set(out, statement.reads);
  put_set(out, statement.written.writes);
  put_ids(out, statement.written.reshaped);
  put_number(out, statement.replay.size());
  for (const std::string& field : statement.replay) put_text(out, field);
  return {.after = {{value_kind::blob, std::move(out)}}};
}

logged_statement to_statement(const row_change& row) {
  byte_reader in(row.after.empty() ? std::string_view{} : row.after.front().bytes,
                 "a logged statement");
  in.version(format_version);
  logged_statement statement{take_set(in), {take_set(in), take_ids<table_id>(in)}};
  statement.replay.resize(in.count());
  for (std::string& field : statement.replay) field = in.text();
  in.require(in.rest().empty(), "It goes on past its end.");
  return statement;
}

}  // namespace hihooi::buffer
