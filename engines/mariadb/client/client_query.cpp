#include "engines/mariadb/client/client_query.hpp"

#include <mysqld_error.h>

#include <deque>

#include "engines/mariadb/client/client_values.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/wire/calendar.hpp"

namespace hihooi::engines::mariadb {
namespace {

using wire::result_column;
using wire::row;
using wire::sql_type;

constexpr std::size_t batch_bytes = 64 * 1024;

class query_rows final : public wire::row_source {
 public:
  /// The statement has been sent, and `result` is its first.
  query_rows(client_connection& client, result_handle result, bool is_select)
      : client_(client),
        server_(client.server()),
        result_(std::move(result)),
        is_select_(is_select) {
    if (!result_) {
      changed_rows_ = mysql_affected_rows(server_.handle());
      return;
    }
    readings_ = readings_of(*result_);
    for (const field_reading& reading : readings_) columns_.push_back(reading.column);
  }

  /// The server sends every row, wanted or not, unless the statement is ended.
  ~query_rows() override {
    if (is_finished_) return;
    if (is_select_) client_.kill_query();
    try {
      client_.call([this] { finish(); });
    } catch (const std::exception&) {
      return;  // Nobody wants its outcome, and the next call finds a lost connection.
    }
  }

  query_rows(const query_rows&) = delete;
  query_rows& operator=(const query_rows&) = delete;

  /// An expression's name and type come from its text, which differs with each parameter.
  void keep_description(const std::vector<result_column>& described) {
    if (described.size() != columns_.size()) return;
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (readings_[i].is_expression) columns_[i] = described[i];
    }
  }

  const std::vector<result_column>& columns() const override { return columns_; }
  std::uint64_t changed_rows() const override { return changed_rows_; }

  bool next(row& values) override {
    if (batch_.empty() && !is_finished_) client_.call([this] { read_batch(); });
    if (batch_.empty()) return false;
    values = std::move(batch_.front());
    batch_.pop_front();
    return true;
  }

  /// Only within a `call`.
  void read_batch() {
    for (std::size_t bytes = 0; bytes < batch_bytes;) {
      row values;
      is_finished_ = true;  // An error ends it too.
      if (!result_ || !server_.fetch(*result_, values)) return finish();
      is_finished_ = false;
      for (std::size_t i = 0; i < values.size(); ++i) {
        readings_[i].convert(values[i]);
        bytes += sizeof values[i] + values[i].bytes.size();
      }
      batch_.push_back(std::move(values));
      ++changed_rows_;
    }
  }

 private:
  void finish() {
    is_finished_ = true;
    if (!result_) client_.note_reports();
    result_.reset();
    bool has_more_rows = false;
    while (server_.next_result()) {
      const result_handle further{mysql_use_result(server_.handle()), &mysql_free_result};
      further ? void(has_more_rows = true) : client_.note_reports();
    }
    if (has_more_rows) throw wire::sql_error("0A000", "a statement can give only one set of rows");
  }

  client_connection& client_;
  connection& server_;
  result_handle result_;
  bool is_select_;
  std::vector<field_reading> readings_;
  std::vector<result_column> columns_;
  std::deque<row> batch_;
  std::uint64_t changed_rows_ = 0;
  bool is_finished_ = false;
};

/// There the server takes only digits.
bool ends_with_limit(std::string_view piece) {
  wire::token last;
  wire::sql_lexer lexer{piece, plain_syntax};
  for (wire::token item = lexer.next(); !is_end(item); item = lexer.next()) last = item;
  return is_any(last, {"limit", "offset"});
}

class client_query final : public wire::prepared_query {
 public:
  client_query(client_connection& client, std::string_view sql)
      : client_(client),
        nature_(nature_of(sql)),
        text_(wire::cut_at_parameters(sql, plain_syntax)) {
    for (std::size_t i = 0; i < text_.numbers.size(); ++i)
      is_limit_.push_back(ends_with_limit(text_.pieces[i]));
  }

  std::vector<result_column> columns() const override { return described_; }
  std::size_t parameter_count() const override { return text_.parameter_count(); }
  bool hides_columns() const override { return nature_.may_give_rows; }
  std::string verb() const override { return nature_.verb; }
  bool writes() const override { return nature_.writes; }
  bool runs_alone() const override { return false; }
  bool commits_implicitly() const override { return nature_.commits; }

  void settle_parameters(std::vector<sql_type>& types) override {
    for (std::size_t i = 0; i < is_limit_.size(); ++i) {
      sql_type& type = types[text_.numbers[i] - 1];
      if (is_limit_[i] && type == sql_type::unknown) type = sql_type::integer;
    }
    types_ = types;
    if (nature_.may_give_rows) client_.call([this] { describe(); });
  }

  std::unique_ptr<wire::row_source> run(const row& parameters) override {
    client_.before_statement(nature_);
    std::unique_ptr<query_rows> rows;
    client_.call([&] { rows = send(parameters); });
    if (!text_.numbers.empty()) rows->keep_description(described_);
    return rows;
  }

 private:
  template <class Spell>
  std::string with_literals(Spell spell) const {
    std::string sql = text_.pieces.front();
    for (std::size_t i = 0; i < text_.numbers.size(); ++i) {
      sql.append(spell(text_.numbers[i] - 1)).append(text_.pieces[i + 1]);
    }
    return sql;
  }

  void describe() {
    const std::string sql = with_same_columns(
        with_literals([this](std::size_t index) { return sample_of(types_[index]); }));
    connection& server = client_.server();
    const std::unique_ptr<MYSQL_STMT, decltype(&mysql_stmt_close)> statement{
        mysql_stmt_init(server.handle()), &mysql_stmt_close};
    // An error may be the samples' fault. If it is not, it comes again when the statement runs.
    if (!statement || mysql_stmt_prepare(statement.get(), sql.data(), sql.size()) != 0) return;
    const result_handle fields{mysql_stmt_result_metadata(statement.get()), &mysql_free_result};
    if (!fields) return;
    for (field_reading& reading : readings_of(*fields))
      described_.push_back(std::move(reading.column));
  }

  std::unique_ptr<query_rows> send(const row& parameters) {
    const bool is_plain = client_.has_plain_strings();
    try {
      const std::string sql =
          with_literals([&](std::size_t index) { return literal_of(parameters[index], is_plain); });
      auto rows = std::make_unique<query_rows>(client_, client_.server().start(sql),
                                               nature_.verb == "SELECT");
      rows->read_batch();
      return rows;
    } catch (const server_error& error) {
      const std::optional<row> corrected = without_zone(parameters, error);
      if (!corrected || !is_wholly_undone()) throw;
      return send(*corrected);
    }
  }

  /// Of the statement that has just failed.
  bool is_wholly_undone() const {
    if (nature_.runs_unseen) return false;
    return std::ranges::none_of(client_.server().run("SHOW WARNINGS"), [](const fields& warning) {
      return number_in(warning.at(1)) == ER_WARNING_NOT_COMPLETE_ROLLBACK;
    });
  }

  /// JDBC sends a date or a time as text with a zone, which the server refuses to store.
  /// Only its error shows that the parameter is not meant as text.
  std::optional<row> without_zone(row parameters, const server_error& error) const {
    if (error.code() != ER_TRUNCATED_WRONG_VALUE) return std::nullopt;
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      std::string& text = parameters[i].bytes;
      const wire::zoned_text parts = wire::split_zone(text);
      if (parts.local.size() == text.size() ||
          (parts.offset_us != 0 && !wire::read_date(parts.local)) ||
          error.detail().find(quote_text(text)) == std::string::npos) {
        continue;
      }
      text.resize(parts.local.size());
      return parameters;
    }
    return std::nullopt;
  }

  client_connection& client_;
  statement_nature nature_;
  wire::parameterised_sql text_;
  std::vector<bool> is_limit_;  ///< For each place that has a parameter.
  std::vector<sql_type> types_;
  std::vector<result_column> described_;
};

}  // namespace

std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           std::string_view sql) {
  return std::make_unique<client_query>(client, sql);
}

}  // namespace hihooi::engines::mariadb
