#include "engines/firebird/client/client_query.hpp"

#include <algorithm>
#include <deque>

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using wire::result_column;
using wire::sql_type;

/// Rows are fetched in groups, since watching a call for a cancel has its cost.
constexpr std::size_t rows_in_fetch = 64;
constexpr std::size_t bytes_in_fetch = 64 * 1024;

/// Firebird folds a name to upper case where PostgreSQL's clients expect lower case.
std::vector<result_column> columns_of(const statement& compiled) {
  std::vector<result_column> columns = compiled.columns();
  for (result_column& item : columns) {
    if (item.name == wire::upper_case(item.name)) item.name = wire::lower_case(item.name);
    if (item.name.empty()) item.name = "?column?";
  }
  return columns;
}

class query_rows : public wire::row_source {
 public:
  explicit query_rows(client_connection& client) : client_(client) {}

  void adopt(running_statement running, const client_sql& sql) {
    running_ = std::move(running);
    statement& prepared = *running_.prepared;
    columns_ = columns_of(prepared);
    const bool changes_rows = !prepared.has_cursor() && sql.verb != "CALL" && sql.verb != "DO";
    if (changes_rows) changed_rows_ = prepared.changed_rows();
    // RETURNING gives a row of NULLs if there was none to change.
    if (running_.first_row && (!changes_rows || changed_rows_ > 0)) {
      ahead_.push_back(std::move(*running_.first_row));
    }
    fetch();
  }

  const std::vector<result_column>& columns() const override { return columns_; }
  std::uint64_t changed_rows() const override { return changed_rows_; }

  bool next(row& values) override {
    if (ahead_.empty() && running_.prepared) client_.guarded([&] { fetch(); });
    if (ahead_.empty()) return false;
    values = std::move(ahead_.front());
    ahead_.pop_front();
    return true;
  }

 private:
  void fetch() {
    std::size_t bytes = 0;
    while (ahead_.size() < rows_in_fetch && bytes < bytes_in_fetch) {
      row values;
      if (!running_.prepared->next(values)) {
        running_.prepared.reset();
        return running_.snapshot.reset();
      }
      for (const buffer::value& item : values) bytes += item.bytes.size();
      ahead_.push_back(std::move(values));
    }
  }

  client_connection& client_;
  running_statement running_;
  std::vector<result_column> columns_;
  std::deque<row> ahead_;
  std::uint64_t changed_rows_ = 0;
};

class client_query : public wire::prepared_query {
 public:
  client_query(client_connection& client, client_sql sql) : client_(client), sql_(std::move(sql)) {
    if (sql_.is_definition) return;
    client_.guarded([&] {
      const statement& compiled = client_.compile(sql_);
      columns_ = columns_of(compiled);
      parameters_ = compiled.parameters();
      type_ = compiled.type();
    });
    if (!is_query() && !is_change() && !is_call() && !sql_.leaves_state) {
      throw wire::sql_error("0A000", "this kind of statement is not supported");
    }
  }

  std::vector<result_column> columns() const override { return columns_; }
  std::string verb() const override { return is_query() ? "SELECT" : sql_.verb; }
  bool runs_alone() const override { return false; }
  bool commits_implicitly() const override { return sql_.is_definition; }

  std::size_t parameter_count() const override {
    return sql_.numbers.empty() ? 0 : std::ranges::max(sql_.numbers);
  }

  void settle_parameters(std::vector<sql_type>& types) override {
    for (std::size_t i = 0; i < std::min(parameters_.size(), sql_.numbers.size()); ++i) {
      sql_type& given = types.at(sql_.numbers[i] - 1);
      if (given == sql_type::unknown) given = parameters_[i].type;
    }
  }

  bool writes() const override {
    return sql_.is_definition || sql_.uses_generators || sql_.locks_rows || is_change();
  }

  std::unique_ptr<wire::row_source> run(const row& parameters) override {
    auto result = std::make_unique<query_rows>(client_);
    if (sql_.is_definition) {
      client_.define(sql_);
      return result;
    }
    row values;
    values.reserve(sql_.numbers.size());
    for (const std::size_t number : sql_.numbers) values.push_back(parameters.at(number - 1));
    const bool only_reads = is_query() && !writes() && sql_.verb != "DO";
    client_.guarded([&] { result->adopt(client_.start(sql_, only_reads, values), sql_); });
    return result;
  }

 private:
  bool is_query() const {
    return type_ == isc_info_sql_stmt_select || type_ == isc_info_sql_stmt_select_for_upd;
  }

  /// With RETURNING, Firebird gives it the type of a procedure's call.
  bool is_change() const {
    return sql_.verb == "INSERT" || sql_.verb == "UPDATE" || sql_.verb == "DELETE" ||
           sql_.verb == "MERGE";
  }

  bool is_call() const { return sql_.verb == "CALL" || sql_.verb == "DO"; }

  client_connection& client_;
  client_sql sql_;
  int type_ = 0;
  std::vector<result_column> columns_;
  std::vector<result_column> parameters_;
};

}  // namespace

std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           client_sql sql) {
  return std::make_unique<client_query>(client, std::move(sql));
}

}  // namespace hihooi::engines::firebird
