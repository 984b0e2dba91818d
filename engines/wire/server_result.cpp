#include "engines/wire/server_result.hpp"

#include <fmt/format.h>

#include "engines/wire/server_values.hpp"

namespace hihooi::wire {
namespace {

constexpr std::size_t sample_bytes = 900 * 1024;

}  // namespace

server_result::server_result(std::string verb, std::unique_ptr<row_source> source)
    : verb_(std::move(verb)), source_(std::move(source)), columns_(source_->columns()) {
  std::vector<type_finder> types;
  types.reserve(columns_.size());
  for (const result_column& column : columns_) types.emplace_back(column.type);
  row values;
  for (std::size_t bytes = 0; bytes < sample_bytes && fetch(values);) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      types[i].show(values[i]);
      bytes += values[i].bytes.size() + header_bytes;
    }
    ahead_.push(values);
  }
  for (std::size_t i = 0; i < types.size(); ++i) {
    columns_[i].type = types[i].result();
  }
}

server_result::server_result(std::string verb, const std::vector<std::string>& column_names,
                             const std::vector<row>& rows)
    : verb_(std::move(verb)) {
  for (const std::string& name : column_names) columns_.push_back({name, sql_type::text});
  for (const row& values : rows) ahead_.push(values);
}

bool server_result::next(row& values) {
  return ahead_.pop(values) || fetch(values);
}

void server_result::drain() {
  for (row values; fetch(values);) ahead_.push(values);
}

std::string server_result::tag(std::uint64_t rows_sent) const {
  if (verb_ == "SELECT") return fmt::format("SELECT {}", rows_sent);
  if (verb_ == "INSERT") return fmt::format("INSERT 0 {}", changed_rows_);
  if (verb_ == "UPDATE" || verb_ == "DELETE") return fmt::format("{} {}", verb_, changed_rows_);
  return verb_;
}

bool server_result::fetch(row& values) {
  if (!source_) return false;
  if (source_->next(values)) return true;
  changed_rows_ = source_->changed_rows();
  source_.reset();
  return false;
}

}  // namespace hihooi::wire
