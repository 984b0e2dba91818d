#include <catch2/catch.hpp>

#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/binlog/open_transaction.hpp"
#include "engines/mariadb/client/client_statement.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using kind = statement_effect::kind;

kind effect(std::string sql, std::string database = "app") {
  return effect_of(
             {.text = std::move(sql), .database = std::move(database), .syntax = escaping_syntax},
             "app")
      .what;
}

TEST_CASE("only the replicated database's schema changes are repeated", "[mariadb]") {
  CHECK(effect("CREATE TABLE t (n int)") == kind::repeat);
  CHECK(effect("create unique index i on `app`.t (n)", "") == kind::repeat);
  CHECK(effect("CREATE DEFINER=`user`@`%` SQL SECURITY DEFINER VIEW v AS SELECT 1") ==
        kind::repeat);
  CHECK(effect("SET STATEMENT lock_wait_timeout=1 FOR /*!40000 ALTER TABLE t FORCE */") ==
        kind::repeat);
  CHECK(effect("ALTER DATABASE CHARACTER SET latin1") == kind::repeat);
  CHECK(effect("CREATE TABLE other.t LIKE t") == kind::none);
  CHECK(effect("DROP TABLE `t`", "other") == kind::none);
  CHECK(effect("CREATE DATABASE IF NOT EXISTS app") == kind::none);
  CHECK(effect("DROP /*!40005 TEMPORARY */ TABLE IF EXISTS `t`") == kind::none);
  CHECK(effect("CREATE USER ann IDENTIFIED BY 'secret'") == kind::none);
  CHECK(effect("RENAME TABLE other.t TO t") == kind::unrepeatable);
  CHECK(effect("ALTER TABLE t RENAME app.t", "other") == kind::unrepeatable);
  CHECK(effect("DROP TABLE other.a, app.b", "") == kind::unrepeatable);
  CHECK(effect("SET STATEMENT sql_mode = '' FOR DROP TABLE t") == kind::unrepeatable);
  CHECK(effect("ALTER EVENT e DISABLE") == kind::unrepeatable);
  CHECK(effect("DROP DATABASE app") == kind::unrepeatable);
  CHECK(effect("UPDATE t SET n = 1", "other") == kind::unrepeatable);
}

TEST_CASE("a stored program keeps its semicolons", "[mariadb]") {
  for (const std::string first :
       {"SELECT ';', `;` # ;\n;", "CREATE TABLE event (n int);", "SELECT CASE WHEN 1 THEN 2 END;",
        "CREATE FUNCTION f() RETURNS int RETURN CASE WHEN 1 THEN 2 END;",
        "CREATE PROCEDURE p() BEGIN IF 1 THEN DO 1; END IF; END;",
        "CREATE PROCEDURE p() BEGIN CASE 1 WHEN 1 THEN DO 2; END CASE; END;",
        "BEGIN NOT ATOMIC BEGIN DO 1; END; DO 2; END;"}) {
    CHECK(statement_length(first + " SELECT 2;") == first.size());
  }
}

TEST_CASE("a rollback past what has left a transaction is unrepeatable", "[mariadb]") {
  const buffer::shared_layout layout{"app", "t", {{"b", "blob"}}};
  const buffer::row_change large{
      .after = {{buffer::value_kind::blob, std::string(buffer::part_target_bytes, 'x')}}};
  open_transaction transaction{3 * buffer::part_target_bytes};
  transaction.add(layout, large);
  transaction.savepoint("early");
  for (int i = 0; i < 3; ++i) transaction.add(layout, large);
  transaction.savepoint("late");
  transaction.add(layout, large);
  REQUIRE(transaction.take_overflow().size() == 3);

  const bool is_late = GENERATE(true, false);
  transaction.roll_back_to(is_late ? "late" : "early");
  const std::vector<weighed_piece> rest = transaction.finish(source_position{9}, 0);
  REQUIRE(rest.size() == 1);
  CHECK(rest[0].piece.last);
  CHECK(std::holds_alternative<buffer::row_change>(rest[0].piece.content.changes.at(0)) == is_late);
}

}  // namespace
}  // namespace hihooi::engines::mariadb
