#include "engines/postgresql/pipeline.hpp"

#include <arpa/inet.h>

#include <fmt/format.h>

#include <exception>
#include <utility>

#include "engines/role_failures.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr Oid text_type = 25;
constexpr Oid text_array_type = 1009;
constexpr std::size_t max_prepared = 2'000;

void check_rows(std::uint64_t rows, const pipeline::expectation& expected) {
  if (rows == expected.rows) return;
  throw diverged(fmt::format("{} found {} of its {} rows.", expected.action, rows, expected.rows));
}

}  // namespace

text_array::text_array(std::size_t length) {
  // One dimension, which may hold NULLs, and counts from 1.
  for (const std::uint32_t field : {1U, 1U, text_type, static_cast<std::uint32_t>(length), 1U}) {
    append_integer(field);
  }
}

void text_array::append(const buffer::value& element) {
  const bool is_null = element.kind == buffer::value_kind::null;
  append_integer(is_null ? UINT32_MAX : static_cast<std::uint32_t>(element.bytes.size()));
  bytes_ += element.bytes;
}

void text_array::append_integer(std::uint32_t number) {
  const std::uint32_t big_endian = htonl(number);
  bytes_.append(reinterpret_cast<const char*>(&big_endian), sizeof big_endian);
}

void pipeline::send(const std::string& sql, const std::vector<std::string>& parameters) {
  std::vector<const char*> values;
  values.reserve(parameters.size());
  for (const std::string& parameter : parameters) values.push_back(parameter.c_str());
  sent(PQsendQueryPrepared(database_.native(), prepared(sql, {}).c_str(),
                           static_cast<int>(values.size()), values.data(), nullptr, nullptr, 0));
}

void pipeline::send(const std::string& sql, const std::vector<text_array>& columns,
                    expectation expected) {
  std::vector<const char*> values;
  std::vector<int> sizes;
  for (const text_array& column : columns) {
    values.push_back(column.bytes().data());
    sizes.push_back(static_cast<int>(column.bytes().size()));
  }
  const std::vector<int> binary(columns.size(), 1);
  const std::string& name = prepared(sql, std::vector<Oid>(columns.size(), text_array_type));
  sent(PQsendQueryPrepared(database_.native(), name.c_str(), static_cast<int>(values.size()),
                           values.data(), sizes.data(), binary.data(), 0),
       std::move(expected));
}

void pipeline::run_as_owner(const std::string& table, const std::string& sql,
                            const expectation& expected) {
  finish();
  forget();
  check_rows(database_.run("SELECT hihooi.write_as_owner($1, $2)", {table, sql}).number(),
             expected);
}

const std::string& pipeline::prepared(const std::string& sql, const std::vector<Oid>& types) {
  PGconn* native = database_.native();
  if (awaited_.empty() && PQenterPipelineMode(native) != 1) database_.throw_lost();
  if (const auto found = names_.find(sql); found != names_.end()) return found->second;
  if (names_.size() == max_prepared) forget();
  if (std::exchange(must_deallocate_, false)) {
    sent(PQsendQueryParams(native, "DEALLOCATE ALL", 0, nullptr, nullptr, nullptr, nullptr, 0));
  }
  const std::string& name = names_.emplace(sql, std::to_string(names_.size())).first->second;
  sent(PQsendPrepare(native, name.c_str(), sql.c_str(), static_cast<int>(types.size()),
                     types.data()));
  return name;
}

void pipeline::sent(int succeeded, std::optional<expectation> expected) {
  if (succeeded != 1) database_.throw_lost();
  awaited_.push_back(std::move(expected));
}

void pipeline::finish() {
  if (awaited_.empty()) return;
  PGconn* native = database_.native();
  const auto awaited = std::exchange(awaited_, {});
  if (PQpipelineSync(native) != 1) database_.throw_lost();
  std::exception_ptr first_error;
  for (const std::optional<expectation>& expected : awaited) {
    try {
      check_next(expected);
    } catch (const failure&) {
      if (!first_error) first_error = std::current_exception();
      if (PQstatus(native) != CONNECTION_OK) break;
    }
  }
  const bool in_step = PQresultStatus(result(PQgetResult(native)).native()) == PGRES_PIPELINE_SYNC;
  if (!in_step || PQexitPipelineMode(native) != 1) database_.throw_lost();
  if (!first_error) return;
  // The server has skipped whatever followed the error, preparing included.
  forget();
  std::rethrow_exception(first_error);
}

void pipeline::check_next(const std::optional<expectation>& expected) {
  PGresult* owned = PQgetResult(database_.native());
  PQclear(PQgetResult(database_.native()));
  const result answer = database_.checked(owned);
  if (expected) check_rows(answer.rows_affected(), *expected);
}

void pipeline::forget() {
  names_.clear();
  must_deallocate_ = true;
}

}  // namespace hihooi::engines::postgresql
