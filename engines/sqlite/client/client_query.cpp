#include "engines/sqlite/client/client_query.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

using wire::result_column;
using wire::sql_error;
using wire::sql_type;

std::vector<result_column> columns_of(const statement& compiled) {
  std::vector<result_column> columns;
  for (int i = 0; i < sqlite3_column_count(compiled.handle()); ++i) {
    const char* name = sqlite3_column_name(compiled.handle(), i);
    if (name == nullptr) throw std::bad_alloc{};
    columns.push_back({name, type_of(sqlite3_column_decltype(compiled.handle(), i), name)});
  }
  return columns;
}

/// For each of SQLite's parameters, which of the client's it is, from 1. To SQLite, `$2` is a
/// name, and is numbered by where it first appears.
std::vector<std::size_t> parameter_numbers(const statement& compiled) {
  std::vector<std::size_t> numbers;
  for (int i = 1; i <= sqlite3_bind_parameter_count(compiled.handle()); ++i) {
    const char* spelled = sqlite3_bind_parameter_name(compiled.handle(), i);
    const std::string name = spelled != nullptr ? spelled : fmt::format("?{}", i);
    const std::string_view digits = std::string_view{name}.substr(1);
    std::uint16_t number = 0;
    const bool is_number =
        std::from_chars(digits.begin(), digits.end(), number).ptr == digits.end();
    if (!is_number || number == 0 || (name[0] != '$' && name[0] != '?')) {
      throw sql_error("42601", fmt::format("syntax error at or near \"{}\"", name),
                      "Write parameters as $1, and casts as CAST($1 AS type).");
    }
    numbers.push_back(number);
  }
  return numbers;
}

class client_query : public wire::prepared_query {
 public:
  client_query(client_connection& client, std::string_view sql)
      : client_(client), sql_(sql), verb_(wire::verb_of(sql)), compiled_(compile()) {
    numbers_ = parameter_numbers(compiled_);
    writes_ = may_write();
  }

  std::vector<result_column> columns() const override { return columns_of(compiled_); }
  std::size_t parameter_count() const override {
    return numbers_.empty() ? 0 : std::ranges::max(numbers_);
  }
  bool writes() const override { return writes_; }
  bool runs_alone() const override { return false; }
  std::unique_ptr<wire::row_source> run(const row& parameters) override;

  /// False at the end, when the changes are recorded.
  bool step() {
    {
      const authorizer::scope as_client{client_.guard()};
      if (compiled_.step()) return true;
    }
    if (writes_) record();
    return false;
  }

  statement& compiled() { return compiled_; }
  std::int64_t changed_rows() const { return changed_rows_; }

 private:
  bool is_definition() const {
    return verb_.starts_with("CREATE ") || verb_.starts_with("ALTER ") ||
           verb_.starts_with("DROP ");
  }

  bool may_write() const {
    if (verb_ == "EXPLAIN") return false;
    if (verb_ == "PRAGMA") return !notes_.pragma.empty();
    // These may be compiled to do nothing now, and to write once the schema has changed.
    if (is_definition() || verb_ == "ANALYZE" || verb_ == "REINDEX") return true;
    return sqlite3_stmt_readonly(compiled_.handle()) == 0;
  }

  std::int64_t schema_version() { return client_.database().integer("PRAGMA main.schema_version"); }

  statement compile() {
    if (is_definition()) check_definition(sql_);
    const authorizer::scope as_client{client_.guard()};
    statement result{client_.database(), sql_};
    if (!wire::sql_lexer{std::string_view{sql_}.substr(result.compiled_length())}.at_end()) {
      throw sql_error("42601", "syntax error: cannot tell where the statement ends");
    }
    notes_ = client_.guard().notes();
    return result;
  }

  void record() {
    connection& database = client_.database();
    if (verb_ == "INSERT" || verb_ == "UPDATE" || verb_ == "DELETE") {
      changed_rows_ = sqlite3_changes64(database.handle());
      client_.counters().count(changed_rows_);
    }
    recorder& changes = client_.changes();
    changes.end_statement();
    if (is_definition() && schema_version() != version_before_) record_definition();
    if (verb_ == "ANALYZE") changes.add_statement("ANALYZE main");
    if (notes_.pragma == "user_version" || notes_.pragma == "application_id") {
      const std::string pragma = "PRAGMA main." + notes_.pragma;
      changes.add_statement(fmt::format("{} = {}", pragma, database.integer(pragma)));
    }
  }

  void record_definition() {
    connection& database = client_.database();
    recorder& changes = client_.changes();
    if (verb_ != "CREATE TABLE") {
      // Raises an error if the table can no longer be replicated.
      if (verb_ == "ALTER TABLE") load_shape(database, notes_.table);
      return changes.add_statement(sql_);
    }
    // The stored text has no AS SELECT, whose query might give a replica other rows.
    const std::vector<row> stored =
        database.run("SELECT sql FROM main.sqlite_master WHERE type = 'table' AND name = ?",
                     {text_value(notes_.table)});
    changes.add_statement(stored.at(0).at(0).bytes);
    changes.add_copy(notes_.table);
  }

  client_connection& client_;
  std::string sql_;
  std::string verb_;
  statement_notes notes_;
  statement compiled_;
  std::vector<std::size_t> numbers_;
  bool writes_ = false;
  std::int64_t version_before_ = 0;
  std::int64_t changed_rows_ = 0;
};

class query_rows : public wire::row_source {
 public:
  /// Takes the first step, which compiles the statement again if the schema has changed.
  explicit query_rows(client_query& query)
      : query_(query), has_row_(query.step()), columns_(query.columns()) {}

  ~query_rows() override {
    query_.compiled().reset();
    sqlite3_clear_bindings(query_.compiled().handle());
  }

  query_rows(const query_rows&) = delete;
  query_rows& operator=(const query_rows&) = delete;

  const std::vector<result_column>& columns() const override { return columns_; }

  bool next(row& values) override {
    if (!std::exchange(is_first_, false)) has_row_ = query_.step();
    if (has_row_) query_.compiled().read(values);
    return has_row_;
  }

  std::uint64_t changed_rows() const override {
    return static_cast<std::uint64_t>(query_.changed_rows());
  }

 private:
  client_query& query_;
  bool has_row_;
  bool is_first_ = true;
  std::vector<result_column> columns_;
};

std::unique_ptr<wire::row_source> client_query::run(const row& parameters) {
  // What these do is settled when they are compiled, so that must happen under the lock.
  if (is_definition() || verb_ == "PRAGMA") {
    client_.database().refresh_schema();
    version_before_ = schema_version();
    compiled_ = compile();
  }
  for (std::size_t i = 0; i < numbers_.size(); ++i) compiled_.bind(i, parameters[numbers_[i] - 1]);
  if (writes_) {
    client_.changes().begin_statement();
    client_.counters().begin_write();
  }
  return std::make_unique<query_rows>(*this);
}

class no_rows : public wire::row_source {
 public:
  const std::vector<result_column>& columns() const override { return columns_; }
  bool next(row& /*values*/) override { return false; }
  std::uint64_t changed_rows() const override { return 0; }

 private:
  std::vector<result_column> columns_;
};

class vacuum_query : public wire::prepared_query {
 public:
  explicit vacuum_query(client_connection& client) : client_(client) {}

  std::vector<result_column> columns() const override { return {}; }
  std::size_t parameter_count() const override { return 0; }
  bool writes() const override { return true; }
  bool runs_alone() const override { return true; }

  std::unique_ptr<wire::row_source> run(const row& /*parameters*/) override {
    client_.vacuum();
    return std::make_unique<no_rows>();
  }

 private:
  client_connection& client_;
};

}  // namespace

sql_type type_of(const char* declared, std::string_view column_name) {
  if (declared == nullptr) {
    return wire::lower_case(column_name) == "count(*)" ? sql_type::integer : sql_type::unknown;
  }
  const std::string name = wire::lower_case(declared);
  switch (affinity_of(name)) {
    case affinity::integer: return sql_type::integer;
    case affinity::text: return sql_type::text;
    case affinity::blob: return sql_type::blob;
    case affinity::real: return sql_type::real;
    case affinity::numeric: break;
  }
  if (name.starts_with("bool")) return sql_type::boolean;
  if (name.starts_with("numeric") || name.starts_with("decimal")) return sql_type::numeric;
  return name == "bytea" ? sql_type::blob : sql_type::unknown;
}

std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           std::string_view sql) {
  wire::sql_lexer lexer{sql};
  if (!lexer.accept("vacuum")) return std::make_unique<client_query>(client, sql);
  lexer.accept(main_schema);
  if (lexer.accept("into")) throw sql_error("42501", "permission denied to write another file");
  if (!lexer.at_end()) throw sql_error("42601", "VACUUM takes no table name or option here");
  return std::make_unique<vacuum_query>(client);
}

}  // namespace hihooi::engines::sqlite
