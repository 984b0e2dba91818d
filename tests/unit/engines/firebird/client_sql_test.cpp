#include "engines/firebird/client/client_sql.hpp"

#include <catch2/catch.hpp>

#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::firebird {

TEST_CASE("a Firebird statement ends at the semicolon after its last block") {
  const std::string first = GENERATE(
      "SELECT q'{;'}', ';' /* ; */ FROM t;", "DROP PROCEDURE p;", "ALTER TRIGGER t INACTIVE;",
      "CREATE TRIGGER t FOR a BEFORE INSERT AS DECLARE n INT; BEGIN n = CASE WHEN 1 = 1 THEN 2 "
      "END; END;",
      "EXECUTE BLOCK AS DECLARE PROCEDURE p AS BEGIN EXIT; END BEGIN BEGIN EXIT; END END;",
      "CREATE PACKAGE p AS BEGIN FUNCTION f RETURNS INT; END;");
  CHECK(statement_length(first + " SELECT 1 FROM t;") == first.size());
}

TEST_CASE("parameters become Firebird's markers, outside quotes") {
  const client_sql sql = read_client_sql("SELECT '$1', q'<$1>', a$1 FROM t WHERE $2 = $1;", true);
  CHECK(sql.text == "SELECT '$1', q'<$1>', a$1 FROM t WHERE ? = ?");
  CHECK(sql.numbers == std::vector<std::size_t>{2, 1});
}

TEST_CASE("only an embedded Firebird refuses dynamic SQL") {
  const char* block = "EXECUTE BLOCK AS BEGIN EXECUTE STATEMENT 'x'; END";
  CHECK(read_client_sql(block, false).verb == "DO");
  CHECK_THROWS_AS(read_client_sql(block, true), wire::sql_error);
}

TEST_CASE("text that Firebird would cut differently is refused") {
  const char* sql = GENERATE("SELECT 1q'(' FROM t", "SELECT {q'(' FROM t", "SELECT \"A \" FROM t");
  CHECK_THROWS_AS(read_client_sql(sql, true), wire::sql_error);
}

}  // namespace hihooi::engines::firebird
