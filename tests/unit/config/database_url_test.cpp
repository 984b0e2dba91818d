#include "config/database_url.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "config/failure.hpp"

namespace hihooi::config {

TEST_CASE("a URL is taken apart") {
  CHECK(parse_database_url("postgres://ann:p%40ss%2F@db.example:6543/my%20app?sslmode=require") ==
        database_url{
            "postgresql", "ann", "p@ss/", "db.example", 6543, "my app", {{"sslmode", "require"}}});
  CHECK(parse_database_url("postgresql://[::1]:5433/app") ==
        database_url{"postgresql", "", "", "::1", 5433, "app"});
  CHECK(parse_database_url("POSTGRESQL://ann:a:b@c@host") ==
        database_url{"postgresql", "ann", "a:b@c", "host"});
  CHECK(
      parse_database_url("postgresql:///app?host=/run/postgresql&port=5440&user=a@b&password=c") ==
      database_url{"postgresql", "a@b", "c", "/run/postgresql", 5440, "app"});
  CHECK(parse_database_url("postgresql://%2Frun%2Fpostgresql/app").host == "/run/postgresql");
}

TEST_CASE("a file's URL holds an absolute or a relative path") {
  CHECK(parse_database_url("sqlite:///var/lib/a%20b.db").database == "/var/lib/a b.db");
  CHECK(parse_database_url("sqlite://data/a.db").database == "data/a.db");
  CHECK(parse_database_url("sqlite:a.db").database == "a.db");
}

TEST_CASE("a bad URL is refused without a word of it") {
  const std::string text = GENERATE(
      "", "sesame", "host=db password=sesame", "postgresql:sesame", "sqlite://",
      "postgresql://u:sesame/x@h/d", "postgresql://u:12/sesame@h/d", "postgresql://u:1?sesame=@h/d",
      "postgresql://u:sesame%zz@h/d", "postgresql://u:sesame%00@h/d", "postgresql://u:sesame%4@h/d",
      "postgresql://u:sesame@h:0/d", "postgresql://u:sesame@h:65536/d", "postgresql://u:sesame/d",
      "postgresql://u:sesame@::1/d", "postgresql://u:sesame@[::1/d", "postgresql://[::1]sesame/d",
      "postgresql://u:sesame@a,b/d", "postgresql://h/d?sesame");
  CAPTURE(text);
  try {
    parse_database_url(text);
    FAIL("it was accepted");
  } catch (const usage_failure& error) {
    CHECK_THAT(error.one_line(), !Catch::Contains("sesame"));
  }
}

TEST_CASE("a redacted URL has no secret") {
  CHECK(redacted(parse_database_url("postgres://u:sesame@[::1]:1/d?sslpassword=sesame")) ==
        "postgresql://u@[::1]:1/d");
  CHECK(redacted(parse_database_url("postgres:///d?host=/run&password=sesame")) ==
        "postgresql:///d?host=/run");
  CHECK(redacted(parse_database_url("sqlite:///a.db")) == "sqlite:///a.db");
}

TEST_CASE("any password survives percent-encoding") {
  std::mt19937 dice{7};
  for (int round = 0; round < 500; ++round) {
    std::string password;
    std::string encoded;
    for (auto length = dice() % 12; length > 0; --length) {
      const auto byte = 1 + dice() % 255;
      password += static_cast<char>(byte);
      encoded += fmt::format("%{:02x}", byte);
    }
    REQUIRE(parse_database_url("postgres://u:" + encoded + "@h/d").password == password);
  }
}

TEST_CASE("a URL is written back whole") {
  for (const char* text : {"postgres://u%40:p%2F%3F%26@[::1]:5/d%2F?sslmode=disable&a%3D=%25",
                           "postgresql:///app?host=/run/postgresql", "postgresql://",
                           "sqlite:///a%3Fb/c d.db", "sqlite:x.db?mode=ro"}) {
    const database_url url = parse_database_url(text);
    CHECK(parse_database_url(with_password(url)) == url);
  }
}

}  // namespace hihooi::config
