#include <fmt/format.h>
#include <xxhash.h>

#include <unordered_map>

#include "engines/postgresql/twin/streamed_rows.hpp"
#include "engines/postgresql/twin/twin.hpp"
#include "engines/twin/answers.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr std::size_t rows_per_statement = 500;

constexpr const char* list_tables = R"(
  SELECT format('%I.%I', nspname, relname), string_agg(quote_ident(attname), ', ' ORDER BY attnum)
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
  WHERE c.oid >= 16384 AND relkind = 'r' AND relpersistence = 'p'
    AND nspname NOT IN ('hihooi', 'information_schema')
  GROUP BY 1 ORDER BY 1)";

/// Deletes the rows that only the primary has, and inserts those that only the twin has. It keeps
/// a hash of each row in memory.
class table_repair {
 public:
  table_repair(connection& primary, twin::connection& source, std::string name,
               const std::string& columns)
      : primary_(primary),
        twin_(source),
        name_(std::move(name)),
        columns_(columns),
        query_(fmt::format("SELECT {} FROM ONLY {}", columns, name_)),
        described_(primary.run(query_ + " LIMIT 0")) {}

  /// Whether it has changed anything. Throws cannot_run, before any change, if the twin does not
  /// hold the table.
  bool run() {
    twin_.run({query_}, [this](const twin::row& values) { ++lacking_[hash_of(values)]; });
    const bool has_deleted = delete_surplus();
    std::erase_if(lacking_, [](const auto& entry) { return entry.second == 0; });
    if (lacking_.empty()) return has_deleted;
    try {
      insert_lacking();
    } catch (const twin::cannot_run& error) {
      throw failure(fmt::format("the twin's table {} cannot be read again", name_), error.what());
    }
    return true;
  }

 private:
  std::uint64_t hash_of(const twin::row& values) const {
    std::uint64_t hash = 0;
    for (int i = 0; i < PQnfields(described_.native()); ++i) {
      const twin::cell& value = values.at(i);
      const std::string meaning =
          value ? '=' + twin::meaning_of(PQftype(described_.native(), i), *value) : "null";
      hash = XXH3_64bits_withSeed(meaning.data(), meaning.size(), hash);
    }
    return hash;
  }

  /// Whether the twin has such a row that nothing has matched yet.
  bool match(const twin::row& values) {
    const auto found = lacking_.find(hash_of(values));
    if (found == lacking_.end() || found->second == 0) return false;
    --found->second;
    return true;
  }

  bool delete_surplus() {
    std::vector<std::string> places;
    stream_rows(primary_, fmt::format("SELECT {}, ctid FROM ONLY {}", columns_, name_), {},
                [&](const twin::row& values) {
                  if (!match(values)) places.push_back(fmt::format("\"{}\"", *values.back()));
                });
    if (places.empty()) return false;
    primary_.run(fmt::format("DELETE FROM ONLY {} WHERE ctid = ANY ($1::tid[])", name_),
                 {fmt::format("{{{}}}", fmt::join(places, ","))});
    return true;
  }

  void insert_lacking() {
    std::vector<std::string> tuples;
    const auto flush = [&] {
      if (tuples.empty()) return;
      primary_.run(fmt::format("INSERT INTO {} ({}) OVERRIDING SYSTEM VALUE VALUES {}", name_,
                               columns_, fmt::join(tuples, ", ")));
      tuples.clear();
    };
    twin_.run({query_}, [&](const twin::row& values) {
      if (!match(values)) return;
      std::vector<std::string> literals;
      for (const twin::cell& value : values) {
        literals.push_back(value ? quote_literal(*value) : "NULL");
      }
      tuples.push_back(fmt::format("({})", fmt::join(literals, ", ")));
      if (tuples.size() == rows_per_statement) flush();
    });
    flush();
  }

  connection& primary_;
  twin::connection& twin_;
  std::string name_;
  std::string columns_;
  std::string query_;
  result described_;
  std::unordered_map<std::uint64_t, std::uint64_t> lacking_;  ///< The twin's rows, by their hash.
};

/// Begins a transaction that keeps out all writers. Each attempt gives up before the server looks
/// for a deadlock, so that no client fails for it.
void lock_all(connection& primary, const std::vector<std::string>& tables) {
  constexpr int attempts = 100;
  for (int attempt = 1;; ++attempt) {
    try {
      primary.run(fmt::format(
          "BEGIN; SET LOCAL lock_timeout = '300ms'; LOCK {} IN EXCLUSIVE MODE; SET LOCAL "
          "lock_timeout TO DEFAULT",
          fmt::join(tables, ", ")));
      return;
    } catch (const sql_error& error) {
      primary.roll_back();
      if (attempt == attempts || !error.is_lock_conflict()) throw;
    }
  }
}

}  // namespace

std::vector<std::string> repair_from_twin(const twin::checked_primary::repair_order& order,
                                          std::stop_token stop) {
  connection primary{order.primary, "repair", std::move(stop), protocol::sql,
                     "-c lock_timeout=30s"};
  // A damaged index could refuse a row that is right.
  for (const routing::qualified_name& table : order.suspects) {
    const std::string name = quote_name(table.schema, table.name);
    const result is_table = primary.run(
        "SELECT FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p')", {name});
    if (is_table.rows() > 0) primary.run("REINDEX TABLE " + name);
  }
  const result tables = primary.run(list_tables);
  if (tables.rows() == 0) return {};
  lock_all(primary, tables.first_column());
  primary.run("SET LOCAL session_replication_role = replica");
  twin::connection& source = order.open_twin();
  std::vector<std::string> changed;
  for (int i = 0; i < tables.rows(); ++i) {
    try {
      if (table_repair{primary, source, tables.text(i, 0), tables.text(i, 1)}.run()) {
        changed.push_back(tables.text(i, 0));
      }
    } catch (const twin::cannot_run& error) {
      if (error.reason() == routing::unchecked::primary_only) continue;
      throw failure(fmt::format("the twin's table {} cannot be read, so nothing is repaired",
                                tables.text(i, 0)),
                    error.what());
    }
  }
  primary.run("COMMIT");
  return changed;
}

}  // namespace hihooi::engines::postgresql
