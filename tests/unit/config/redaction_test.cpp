#include "config/redaction.hpp"

#include <catch2/catch.hpp>

#include "config/failure.hpp"

namespace hihooi::config {
namespace {

using Catch::Contains;

TEST_CASE("no password or quoted value is left in a message") {
  const std::string message = GENERATE(
      "cannot reach postgresql://app:mark@db/app", "mysql://a:b@mark@db/app is down",
      "host=db password=mark user=a", "host=db PASSWORD='a mark' user=a", "?sslpassword=mark&a=b",
      "CREATE ROLE a PASSWORD 'mark'", "CREATE USER a IDENTIFIED BY 'mark'",
      "verifier SCRAM-SHA-256$4096:mark", "Key (id)=(a) b\nmark) already exists.",
      "Failing row contains (1, mark).", "invalid input syntax for type date: \"a\" mark\"",
      "value \"mark\" is out of range", "syntax error at or near \"'mark'\"",
      "Command was: CREATE SERVER s OPTIONS (x 'mark')", "CONTEXT:  COPY t, line 1: \"mark\"",
      "Duplicate entry 'a' for key 'mark' for key 'PRIMARY'", "Incorrect integer value: 'mark'",
      "the right syntax to use near 'mark' at line 1", "Problematic key value is (\"ID\" = 'mark')",
      "conversion error from string \"mark\"", "validation error for column \"C\", value \"mark\"",
      "near \"mark\": syntax error", "Table has no partition for value mark",
      "Foreign key constraint for table 't', record 'mark' would lead to a duplicate entry");
  const std::string shown = without_values(message);
  CHECK_THAT(shown, !Contains("mark") && Contains(std::string{withheld}));
  CHECK(without_values(shown) == shown);
  CHECK_THAT(describe(std::runtime_error{message}), !Contains("mark"));
  CHECK_THAT(failure("it failed", message, "Do this.").one_line(),
             !Contains("mark") && Contains("Do this."));
}

TEST_CASE("a failure's indented lines become one") {
  CHECK(failure("it failed", "Refused\n\tIs it up?", "Run:\n    a").one_line() ==
        "it failed: Refused Is it up? (Run: a)");
}

TEST_CASE("names and addresses stay in a message") {
  const std::string message =
      GENERATE("replica \"r1\" is down: cannot connect to postgresql://app@[::1]:5432/app",
               "password authentication failed for user \"app\"",
               "duplicate key value violates unique constraint \"t_pkey\"", "");
  CHECK(without_values(message) == message);
}

}  // namespace
}  // namespace hihooi::config
