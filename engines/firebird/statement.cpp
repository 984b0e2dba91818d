#include "engines/firebird/statement.hpp"

#include <array>

#include "engines/firebird/connection.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr ISC_STATUS no_more_rows = 100;

using info_buffer = std::array<char, 64>;

info_buffer ask(connection& database, isc_stmt_handle& handle, char item) {
  info_buffer answer{};
  database.call([&](ISC_STATUS* status) {
    isc_dsql_sql_info(status, &handle, 1, &item, answer.size(), answer.data());
  });
  return answer;
}

}  // namespace

statement::statement(transaction& within, const std::string& sql) : database_(within.database()) {
  database_.call([&](ISC_STATUS* status) {
    isc_dsql_allocate_statement(status, database_.handle(), &handle_);
  });
  try {
    prepare(within, sql);
  } catch (...) {
    release(DSQL_drop);
    throw;
  }
}

statement::~statement() {
  release(DSQL_drop);
}

void statement::prepare(transaction& within, const std::string& sql) {
  database_.call([&](ISC_STATUS* status) {
    isc_dsql_prepare(status, within.handle(), &handle_, 0, sql.c_str(), SQL_DIALECT_V6, nullptr);
  });
  const auto describe = [&](message& target, auto function) {
    do {
      database_.call(
          [&](ISC_STATUS* status) { function(status, &handle_, SQLDA_VERSION1, target.area()); });
    } while (!target.settle());
  };
  describe(results_, isc_dsql_describe);
  describe(parameters_, isc_dsql_describe_bind);
  results_.make_room();
  const info_buffer answer = ask(database_, handle_, isc_info_sql_stmt_type);
  type_ = isc_vax_integer(&answer[3], answer[1]);
}

void statement::release(unsigned short what) {
  ISC_STATUS_ARRAY status;
  if (isc_dsql_free_statement(status, &handle_, what) != isc_cancelled) return;
  isc_dsql_free_statement(status, &handle_, what);
}

bool statement::has_cursor() const {
  return type_ == isc_info_sql_stmt_select || type_ == isc_info_sql_stmt_select_for_upd;
}

void statement::start(transaction& within, std::span<const buffer::value> parameters) {
  if (std::exchange(running_in_, nullptr) != nullptr && has_cursor()) release(DSQL_close);
  parameters_.write(within, parameters);
  const bool gives_one_row = !has_cursor() && !results_.empty();
  database_.call([&](ISC_STATUS* status) {
    isc_dsql_execute2(status, within.handle(), &handle_, SQLDA_VERSION1,
                      parameters_.empty() ? nullptr : parameters_.area(),
                      gives_one_row ? results_.area() : nullptr);
  });
  if (!results_.empty()) running_in_ = &within;
}

bool statement::next(row& values) {
  if (running_in_ == nullptr) return false;
  if (!has_cursor()) {
    results_.read(*std::exchange(running_in_, nullptr), values);
    return true;
  }
  bool has_row = false;
  database_.call([&](ISC_STATUS* status) {
    has_row = isc_dsql_fetch(status, &handle_, SQLDA_VERSION1, results_.area()) != no_more_rows;
  });
  if (has_row) {
    results_.read(*running_in_, values);
  } else {
    running_in_ = nullptr;
    release(DSQL_close);
  }
  return has_row;
}

std::uint64_t statement::changed_rows() {
  const info_buffer answer = ask(database_, handle_, isc_info_sql_records);
  std::uint64_t count = 0;
  if (answer[0] != isc_info_sql_records) return count;
  for (std::size_t at = 3; answer.at(at) != isc_info_end; at += 3 + answer[at + 1]) {
    if (answer[at] == isc_info_req_select_count) continue;
    count += static_cast<std::uint32_t>(isc_vax_integer(&answer[at + 3], answer[at + 1]));
  }
  return count;
}

}  // namespace hihooi::engines::firebird
