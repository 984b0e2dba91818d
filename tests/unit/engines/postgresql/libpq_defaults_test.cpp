#include "engines/postgresql/libpq_defaults.hpp"

#include <catch2/catch.hpp>
#include <random>

namespace hihooi::engines::postgresql {

TEST_CASE("the first matching line of a password file counts") {
  const std::string text =
      "#db:5432:app:ann:comment\n"
      "db:5432:app:anna:longer\n"
      "db:5433:*:ann:other port:ignored\n"
      "::1:*:*:*:bare\n"
      "localhost:5432:ann:ann:socket\r\n"
      "db:5432:app\n"
      "*:*:*:ann:any";
  const auto password = [&](const char* url) {
    return password_in(text, config::parse_database_url(url));
  };
  CHECK(password("postgres://ann@db/app") == "any");
  CHECK(password("postgres://ann@db:5433/app") == "other port");
  CHECK(password("postgres://bob@[::1]/app") == "bare");
  CHECK(password("postgres://ann@/") == "socket");
  CHECK(password("postgres://ann@/?host=/elsewhere") == "any");
  CHECK(password("postgres://bob@db/app") == std::nullopt);
}

TEST_CASE("any escaped field of a password file reads back") {
  std::mt19937 dice{11};
  for (int round = 0; round < 500; ++round) {
    config::database_url url{.port = 1};
    std::string password;
    std::string line;
    for (std::string* field : {&url.host, &url.database, &url.user, &password}) {
      for (auto length = 1 + dice() % 5; length > 0; --length) {
        *field += R"(a:\* #)"[dice() % 6];
        line += field->back() == 'a' ? std::string{"a"} : std::string{'\\', field->back()};
      }
      line += field == &url.host ? ":1:" : ":";
    }
    REQUIRE(password_in(line, url) == password);
  }
}

}  // namespace hihooi::engines::postgresql
