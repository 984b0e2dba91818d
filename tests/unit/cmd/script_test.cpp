#include "cmd/script.hpp"

#include <catch2/catch.hpp>
#include <random>
#include <string>
#include <vector>

namespace hihooi::cmd {
namespace {

using text_list = std::vector<std::string>;

text_list statements_of(std::string_view text, bool standard_strings = true) {
  text_list found;
  script whole{text};
  while (const auto statement = whole.next(standard_strings)) found.emplace_back(statement->text);
  return found;
}

text_list awkward_statements() {
  return {
      "SELECT 'a;''b', \"c;\"\"d\", `e;f`",
      R"(SELECT E'\';''\';', 'c:\', date'\')",
      "SELECT $$;$$, $a$ $$; $b$ $a$, a$b$c, $1",
      "SELECT /* ; /* ; */ ; */ 1 -- ; it's\n + 2",
      "CREATE RULE r AS ON INSERT TO t DO (DELETE FROM a; DELETE FROM b)",
      "create or replace function f() returns int begin atomic select case when a then 1 end; end",
      "CREATE PROCEDURE p(begin int) BEGIN ATOMIC END",
      "CREATE TEMP TRIGGER t AFTER INSERT ON a BEGIN SELECT CASE y WHEN 1 THEN 2 END; END",
      "CREATE TRIGGER t AFTER UPDATE OF begin ON a EXECUTE FUNCTION f()",
      "CREATE OR ALTER TRIGGER t FOR a BEFORE INSERT AS DECLARE n int; BEGIN new.x = 1; END",
      "RECREATE PROCEDURE p AS BEGIN IF (1 = 1) THEN BEGIN n = CASE WHEN a THEN 1 END; END END",
      "EXECUTE BLOCK (n int = 1) AS DECLARE PROCEDURE q AS BEGIN EXIT; END BEGIN EXIT; END",
      "CREATE DEFINER = `a`@`%` PROCEDURE p() BEGIN IF a THEN SET b = 1; END IF; SELECT 1; END",
      "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN TRUNCATE a; DELETE FROM b; END",
      "BEGIN NOT ATOMIC SELECT 1; SELECT 2; END",
      "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT 1 AS begin; END",
      "ALTER FUNCTION f() RENAME TO begin",
      "/*!50001 CREATE VIEW v AS SELECT 1 */",
      "SET term = 1",
      "SET TERM TO x",
      "BEGIN NOT DEFERRABLE",
      "BEGIN",
      "END",
  };
}

}  // namespace

TEST_CASE("a script splits into the statements that it was made of") {
  const text_list choices = awkward_statements();
  const text_list separators{";",          ";\n", " ; ;\n\n", "; -- it's\n", " /* ' */; /* $$ */ ",
                             ";\n# it's\n"};
  std::mt19937 dice{3};
  for (int round = 0; round < 300; ++round) {
    text_list expected;
    std::string text;
    for (auto count = dice() % 6; count > 0; --count) {
      expected.push_back(choices[dice() % choices.size()]);
      text += expected.back();
      if (count > 1 || dice() % 2 == 0) text += separators[dice() % separators.size()];
    }
    REQUIRE(statements_of(text) == expected);
  }
}

TEST_CASE("what is unclosed is not dropped") {
  for (const char* rest : {"'a; b", "E'a\\", "$x$ a; b", "/* a; b", "(a; b", "$"}) {
    CHECK(statements_of(std::string{"one; "} + rest) == text_list{"one", rest});
  }
}

TEST_CASE("a script may choose another terminator") {
  const text_list expected{"a", "b; '$$^'; c", "d", "e"};
  CHECK(statements_of("a;\nDELIMITER $$\nb; '$$^'; c$$ d $$\ndelimiter ;\ne;") == expected);
  CHECK(statements_of("a;\nDELIMITER ;;\nb; '$$^'; c;;d;;\nDELIMITER ;\ne;") == expected);
  CHECK(statements_of("a;\nSET TERM ^ ;\nb; '$$^'; c^ d ^\nSET TERM ; ^\ne;") == expected);
  CHECK(statements_of("a; set term ^; b; '$$^'; c^ d^ set term ;^ e") == expected);
}

TEST_CASE("a hash inside a statement is a comment only where the engine says so") {
  const std::string_view text = "a # it's; b\nc; d";
  script commented{text, true};
  for (const std::string_view expected : {"a # it's; b\nc", "d"}) {
    CHECK(commented.next().value_or(script_statement{}).text == expected);
  }
  CHECK(statements_of("a # 1; b") == text_list{"a # 1", "b"});
}

TEST_CASE("backslashes escape when strings are not standard") {
  CHECK(statements_of(R"(a '\';'; b)", false) == text_list{R"(a '\';')", "b"});
}

TEST_CASE("COPY data is no SQL, and lines are counted through it") {
  script whole{
      "-- load\nCOPY a FROM stdin; COPY b FROM stdin; x; -- y\n1\tit's;\n\\.\n\\.\n\\set z\nend"};
  CHECK(whole.next()->line == 2);
  CHECK(whole.take_copy_data() == "1\tit's;\n");
  CHECK(whole.next()->text == "COPY b FROM stdin");
  CHECK(whole.take_copy_data().empty());
  CHECK(whole.next()->text == "x");
  CHECK(whole.next()->text == "\\set z");
  CHECK(whole.next()->line == 7);
  CHECK(whole.take_copy_data().empty());
  CHECK_FALSE(whole.next());
}

}  // namespace hihooi::cmd
