#include <fmt/format.h>

#include "engines/portable/caretaker.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/postgresql/portable/definitions.hpp"
#include "engines/postgresql/portable/rows.hpp"
#include "engines/postgresql/portable_ends.hpp"
#include "engines/postgresql/wipe.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql {
namespace {

using portable::kind;
using portable::row;
using portable::table;

constexpr const char* some_object = R"(
  SELECT pg_describe_object(class, oid, 0) FROM (
    SELECT 'pg_class'::regclass, oid, relnamespace FROM pg_class WHERE relkind NOT IN ('i', 'I')
    UNION ALL SELECT 'pg_proc', oid, pronamespace FROM pg_proc) _(class, oid, schema)
  WHERE oid >= 16384 AND schema::regnamespace::text !~ '^(hihooi_mixed$|pg_)'
    AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (class, oid, 'e'))
  LIMIT 1)";

/// A longer list of alternatives overflows the parser's stack.
constexpr std::size_t rows_per_erase = 200;

std::string stored_literal(const portable::column& of, const buffer::value& item) {
  if (item.kind != buffer::value_kind::null) portable::check_fits(of, item.bytes);
  return literal_of(of, item);
}

/// PostgreSQL takes 1.0 for 1.00 and -0 for 0, and cannot compare json.
std::string has_exactly(const table& in, std::size_t place, const buffer::value& item) {
  const portable::column& column = in.columns[place];
  const std::string name = quote_name(column.name);
  if (item.kind == buffer::value_kind::null) return name + " IS NULL";
  const std::string literal = stored_literal(column, item);
  const kind what = column.type.what;
  if (what == kind::json) return fmt::format("{}::text = {}", name, literal);
  if (what != kind::decimal && what != kind::real32 && what != kind::real64) {
    return fmt::format("{} = {}", name, literal);
  }
  return fmt::format("{0} = {1} AND {0}::text = {1}::{2}::text", name, literal,
                     type_in_store(in, column));
}

std::string finds_one(const table& in, const row& wanted) {
  std::vector<std::string> terms;
  for (const std::size_t place : portable::finding_places(in)) {
    terms.push_back(has_exactly(in, place, wanted[place]));
  }
  if (!in.key.empty()) return fmt::format("{}", fmt::join(terms, " AND "));
  return fmt::format("ctid = (SELECT ctid FROM {} WHERE {} LIMIT 1)", store_dialect.table(in.name),
                     fmt::join(terms, " AND "));
}

class postgresql_store final : public portable::store {
 public:
  postgresql_store(const config::database_url& url, std::stop_token stop)
      : database_(url, "applier", std::move(stop)) {}

  std::string any_object() override {
    const result found = run(some_object);
    return found.rows() == 0 ? "" : found.text();
  }

  // Until the last statement it counts as a replica whose seeding is unfinished.
  void drop_everything() override {
    has_notes_ = false;
    wipe(database_, portable::being_emptied, true);
    run(fmt::format("{}; DROP SCHEMA hihooi CASCADE", create_public_schema));
  }

  void begin(access wanted) override {
    run(wanted == access::read
            ? "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
            : "BEGIN; LOCK hihooi_mixed.notes IN EXCLUSIVE MODE; SAVEPOINT step");
  }

  void commit() override {
    if (PQtransactionStatus(database_.native()) != PQTRANS_INTRANS) {
      database_.roll_back();
      throw failure("a transaction on the replica was lost before its commit");
    }
    run("COMMIT");
  }

  void rollback() override { database_.roll_back(); }

  void create_notes() override {
    run("CREATE SCHEMA IF NOT EXISTS hihooi_mixed; CREATE TABLE IF NOT EXISTS "
        "hihooi_mixed.notes (name text PRIMARY KEY, body bytea NOT NULL)");
  }

  void drop_notes() override {
    has_notes_ = false;
    run("DROP TABLE IF EXISTS hihooi_mixed.notes; DROP SCHEMA IF EXISTS hihooi_mixed");
  }

  std::optional<std::string> note(const std::string& name) override {
    if (!has_notes_) {
      has_notes_ = run("SELECT to_regclass('hihooi_mixed.notes') IS NOT NULL").flag();
    }
    if (!has_notes_) return std::nullopt;
    const result found = run("SELECT encode(body, 'hex') FROM hihooi_mixed.notes WHERE name = " +
                             quote_literal(name));
    return found.rows() == 0 ? std::nullopt : std::optional{wire::from_hex(found.text())};
  }

  void set_note(const std::string& name, const std::string& text) override {
    run(
        fmt::format("INSERT INTO hihooi_mixed.notes VALUES ({}, '\\x{}') "
                    "ON CONFLICT (name) DO UPDATE SET body = excluded.body",
                    quote_literal(name), wire::to_hex(text)));
  }

  void create(const table& defined) override { create_portable_table(database_, defined); }

  void drop(const portable::table_name& name) override {
    // PostgreSQL would cut a longer name, and drop another table.
    if (portable::qualified(name).size() > store_dialect.max_name_bytes) return;
    run(fmt::format("DROP TABLE IF EXISTS {} CASCADE", store_dialect.table(name)));
  }

  void alter(const portable::table_change& change) override {
    alter_portable_table(database_, change);
  }

  void rename(const table& defined, const portable::table_name& to) override {
    rename_portable_table(database_, defined, to);
  }

  std::vector<std::string> add_indexes(const table& defined) override {
    return add_portable_indexes(database_, defined);
  }

  std::vector<std::string> finish(std::span<const table> all) override {
    return finish_portable_tables(database_, all);
  }

  void insert(const table& into, std::span<const row> rows) override {
    if (rows.empty()) return;
    std::string sql = fmt::format("INSERT INTO {} VALUES", store_dialect.table(into.name));
    for (const row& values : rows) {
      portable::check_key(into, values);
      for (std::size_t i = 0; i < values.size(); ++i) {
        sql += (i == 0 ? '(' : ',') + stored_literal(into.columns[i], values[i]);
      }
      sql += &values == &rows.back() ? ")" : "),";
    }
    change(into, sql, rows.size());
  }

  void update(const table& of, const row& before, const row& after) override {
    portable::check_key(of, after);
    std::vector<std::string> assignments;
    for (std::size_t i = 0; i < after.size(); ++i) {
      const std::string name = quote_name(of.columns[i].name);
      const bool is_kept = after[i].kind == buffer::value_kind::unchanged;
      assignments.push_back(name + '=' +
                            (is_kept ? name : stored_literal(of.columns[i], after[i])));
    }
    change(of,
           fmt::format("UPDATE {} SET {} WHERE {}", store_dialect.table(of.name),
                       fmt::join(assignments, ", "), finds_one(of, before)),
           1);
  }

  void erase(const table& from, std::span<const row> rows) override {
    while (!rows.empty()) {
      const std::size_t count = from.key.empty() ? 1 : std::min(rows.size(), rows_per_erase);
      std::vector<std::string> terms;
      for (const row& wanted : rows.first(count)) terms.push_back(finds_one(from, wanted));
      change(from,
             fmt::format("DELETE FROM {} WHERE {}", store_dialect.table(from.name),
                         fmt::join(terms, " OR ")),
             count);
      rows = rows.subspan(count);
    }
  }

  /// TRUNCATE would empty it for earlier snapshots too.
  void clear(const table& of) override { run("DELETE FROM " + store_dialect.table(of.name)); }

  std::unique_ptr<portable::row_cursor> scan(
      const table& of, const std::map<std::size_t, std::string>& equal) override {
    std::string condition = "true";
    try {
      for (const auto& [place, spelling] : equal) {
        if (portable::spelled(of.columns[place], spelling) != spelling) condition += " AND false";
        condition += " AND " + has_exactly(of, place, {buffer::value_kind::text, spelling});
      }
    } catch (const portable::not_held&) {
      condition = "false";
    }
    return open_cursor(
        database_, of,
        fmt::format("SELECT * FROM {} WHERE {}", store_dialect.table(of.name), condition));
  }

 private:
  result run(const std::string& sql) {
    try {
      return database_.run(sql);
    } catch (const sql_error&) {
      has_notes_ = false;
      database_.roll_back();
      throw;
    }
  }

  void change(const table& in, const std::string& sql, std::size_t rows) {
    try {
      const result done = database_.run("RELEASE step; SAVEPOINT step; " + sql);
      portable::check_found(in, done.rows_affected(), rows);
    } catch (const sql_error& error) {
      if (!error.is_about_contents()) {
        database_.roll_back();
        throw;
      }
      run("ROLLBACK TO step");
      // The server's own message may quote the value.
      throw portable::not_held(fmt::format(
          "PostgreSQL refuses one of its values or index entries (SQLSTATE {})", error.sqlstate()));
    } catch (const failure&) {
      database_.roll_back();
      throw;
    }
  }

  connection database_;
  bool has_notes_ = false;
};

}  // namespace

std::unique_ptr<portable::store> open_store(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<postgresql_store>(url, std::move(stop));
}

}  // namespace hihooi::engines::postgresql
