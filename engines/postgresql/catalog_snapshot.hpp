#pragma once

#include <libpq-fe.h>

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "config/failure.hpp"

namespace hihooi::engines::postgresql {

/// A concurrent change of schema got in the way. A new snapshot is likely to succeed.
class catalog_in_flux : public failure {
 public:
  using failure::failure;
};

/// One row of a query on the system catalogs. NULL reads as empty, zero or false.
class catalog_row {
 public:
  catalog_row(const PGresult* result, int row) : result_(result), row_(row) {}

  bool is_null(int column) const { return PQgetisnull(result_, row_, column) != 0; }
  std::string_view view(int column) const;
  std::string text(int column) const { return std::string(view(column)); }
  char letter(int column) const { return *PQgetvalue(result_, row_, column); }
  bool flag(int column) const { return letter(column) == 't'; }
  std::uint32_t number(int column) const;
  /// Of an array or vector of unsigned numbers.
  std::vector<std::uint32_t> numbers(int column) const;

 private:
  const PGresult* result_;
  int row_;
};

/// A read-only REPEATABLE READ transaction, which ends on destruction. It gives up on a lock before
/// the server would look for a deadlock, so no client's transaction fails because of it.
class catalog_snapshot {
 public:
  explicit catalog_snapshot(PGconn* connection);
  ~catalog_snapshot();
  catalog_snapshot(const catalog_snapshot&) = delete;
  catalog_snapshot& operator=(const catalog_snapshot&) = delete;

  /// Calls `visit` with each row of the last statement in `sql`.
  template <class Visitor>
  void for_each(const std::string& sql, Visitor visit) {
    const result rows = run(sql);
    for (int row = 0; row < PQntuples(rows.get()); ++row) visit(catalog_row(rows.get(), row));
  }

  /// Lets go of the locks that queries have taken, which would else fill the server's lock table.
  void release_locks();

 private:
  using result = std::unique_ptr<PGresult, decltype(&PQclear)>;
  result run(const std::string& sql);

  PGconn* connection_;
};

}  // namespace hihooi::engines::postgresql
