#include "engines/postgresql/twin/streamed_rows.hpp"

namespace hihooi::engines::postgresql {
namespace {

void skip_results(PGconn* database) {
  while (PGresult* rest = PQgetResult(database)) PQclear(rest);
}

twin::row row_of(const result& found) {
  twin::row values(PQnfields(found.native()));
  for (int i = 0; i < std::ssize(values); ++i) {
    if (PQgetisnull(found.native(), 0, i) == 0) values[i] = found.text(0, i);
  }
  return values;
}

}  // namespace

result stream_rows(connection& database, const std::string& sql,
                   std::span<const twin::parameter> parameters, const twin::row_sink& sink) {
  std::vector<Oid> types;
  std::vector<const char*> values;
  for (const twin::parameter& each : parameters) {
    types.push_back(each.type_oid);
    values.push_back(each.value ? each.value->c_str() : nullptr);
  }
  if (PQsendQueryParams(database.native(), sql.c_str(), static_cast<int>(values.size()),
                        types.data(), values.data(), nullptr, nullptr, 0) == 0) {
    database.throw_lost();
  }
  PQsetSingleRowMode(database.native());
  const std::unique_ptr<PGconn, decltype(&skip_results)> ending{database.native(), skip_results};
  for (;;) {
    result found = database.checked(PQgetResult(database.native()));
    if (found.rows() == 0) return found;
    sink(row_of(found));
  }
}

}  // namespace hihooi::engines::postgresql
