#include <array>

#include "engines/wire/sql_lexer.hpp"
#include "routing/sql/lexer.hpp"
#include "routing/sql/shape.hpp"
#include "tests/fuzz/fuzzing.hpp"

namespace hihooi::fuzz {
namespace {

using namespace std::string_view_literals;
namespace sql = routing::sql;

constexpr std::array sample_texts{
    R"(SELECT a, "b""c" FROM t WHERE id = 42 AND x > -1.5e+3 AND s = 'it''s' AND p = $1)"sv,
    R"(INSERT INTO t VALUES (E'a\'b', B'01', X'ff', U&'\0041' UESCAPE '!', 'now', .5))"sv,
    "UPDATE t SET s = 'one' -- and\n 'two' /* a /* nested */ comment */ WHERE a[1:2] = $12;"sv,
    "DO $body$ BEGIN PERFORM $$x$$; END $body$; CREATE UNIQUE INDEX i ON [t] (`c`)"sv,
    "WITH w AS (SELECT CASE WHEN (a) THEN 99999999999999999999 END) DELETE FROM t USING w"sv};

constexpr std::array sql_words{"'"sv,  "\""sv, "\\"sv, "$"sv,  "$$"sv, "$1"sv,
                               "/*"sv, "*/"sv, "--"sv, "\n"sv, "("sv,  ")"sv,
                               "["sv,  "]"sv,  ";"sv,  "E'"sv, "U&"sv, "1e"sv};

void check_routing_lexer(const fenced& input) {
  sql::lexer lexer{input.view()};
  const char* reached = input.view().data();
  for (sql::token item = lexer.next(); item.kind != sql::token_kind::end; item = lexer.next()) {
    require(!item.text.empty() && input.holds(item.text) && item.text.data() >= reached,
            "tokens follow one another within the text");
    reached = item.text.data() + item.text.size();
  }
}

void check_wire_lexer(const fenced& input) {
  wire::sql_lexer lexer{input.view()};
  for (wire::token item = lexer.next(); item.what != wire::token::kind::end; item = lexer.next()) {
    require(!item.raw.empty() && input.holds(item.raw), "a token lies within the text");
    require(item.text().size() <= item.raw.size(), "a token's value is no longer than the token");
  }
  wire::verb_of(input.view());
}

}  // namespace

outcome sql_text(dice& roll) {
  const fenced input{roll.damage(std::string{roll.pick(sample_texts)}, sql_words)};
  check_routing_lexer(input);
  check_wire_lexer(input);
  std::string shape;
  const std::vector<std::string> literals = sql::lift_literals(input.view(), shape);
  routing::catalog schema;
  if (roll.one_in(4)) schema.dialect = routing::sql_dialect::approximate;
  const sql::text_survey survey = sql::survey(input.view(), schema);
  if (!survey.refusal.empty()) return outcome::refused;
  require(survey.literals.size() == literals.size(), "both passes find the same literals");
  return outcome::accepted;
}

}  // namespace hihooi::fuzz
