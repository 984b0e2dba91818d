#include "cmd/log_line.hpp"

#include <spdlog/sinks/ostream_sink.h>
#include <spdlog/spdlog.h>

#include <catch2/catch.hpp>
#include <iostream>
#include <nlohmann/json.hpp>
#include <random>

#include "cmd/server_log.hpp"

namespace hihooi::cmd {
namespace {

TEST_CASE("any bytes make one line of valid JSON") {
  std::mt19937 random{7};
  const std::string alphabet{"a\"\\\n\r\x1b\x7f\x80\x90\xa0\xa8\xbf\xc0\xc2\xe0\xe2\xed\xf0\xf4\0",
                             20};
  for (int round = 0; round < 5'000; ++round) {
    std::string bytes(random() % 12, ' ');
    for (char& byte : bytes) byte = alphabet[random() % alphabet.size()];
    const std::string message = loggable(bytes);
    const std::string line = log_line(config::log_format::json, {}, "info", message);
    REQUIRE(line.find_first_of("\n\r\x1b\x7f") == line.size() - 1);
    REQUIRE(nlohmann::json::parse(line).at("message") == message);
  }
}

TEST_CASE("a line of text keeps letters, and escapes the rest") {
  CHECK(log_line(config::log_format::text, {}, "error", loggable("é€😀\n\xff\u2028")) ==
        "1970-01-01T00:00:00.000Z error: é€😀\\n\\xff\\xe2\\x80\\xa8\n");
}

TEST_CASE("a sink that is added gets guarded messages, also those that libraries print") {
  std::ostringstream seen;
  const auto earlier = spdlog::default_logger();
  {
    const server_log log{{.level = config::log_level::error}};
    const auto sink = std::make_shared<spdlog::sinks::ostream_sink_mt>(seen);
    sink->set_pattern("%l %v");
    spdlog::default_logger()->sinks().push_back(sink);
    spdlog::info("a\nb postgresql://u:mark@h/d");
    std::cout << "*** unexpected message [id: 1, name: tm]: (\"mark\")\n" << std::flush;
    std::cerr << "half " << 1;
    std::fputs(" and the rest\n", stderr);
  }
  spdlog::set_default_logger(earlier);
  CHECK(seen.str() ==
        "info a\\nb postgresql://u:[withheld]@h/d\n"
        "warning *** unexpected message [id: 1, name: tm]\nwarning half 1 and the rest\n");
}

}  // namespace
}  // namespace hihooi::cmd
