#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <catch2/catch.hpp>

#include <future>

#include "engines/postgresql/postgresql.hpp"
#include "tests/unit/engines/postgresql/model_cluster.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

using enum server;

constexpr const char* slot_query =
    "SELECT 'hihooi_' || oid FROM pg_database WHERE datname = current_database()";

}  // namespace

TEST_CASE("a leader that reads nothing is evicted", "[postgresql][succession]") {
  model_cluster cluster({first});
  cluster.attach();
  const auto primary = cluster[0].database->open_primary({});
  primary->evict_leader([] { return false; });
  cluster.archive();

  // More than the sockets hold.
  cluster[0].run(
      "CREATE TABLE t (n int PRIMARY KEY, filler text); "
      "INSERT INTO t SELECT generate_series(1, 150), repeat('x', 100000)");
  const std::unique_ptr<change_stream> frozen = std::move(cluster.stream);
  const history_id history = cluster.tail.history;
  cluster.tail.leader = epoch{40};
  primary->evict_leader([] { return true; });
  cluster.capture_on(0);
  CHECK(cluster.tail.history == history);
  CHECK(cluster.archive() == 1);

  // A capture that begins while it asks is not the one that it found.
  primary->evict_leader([&] {
    cluster.capture_on(0);
    return true;
  });
  cluster[0].run("TRUNCATE t");
  CHECK(cluster.archive() == 1);
}

TEST_CASE("a slot that is not the one that capture left ends the history",
          "[postgresql][succession]") {
  model_cluster cluster({first, second});
  cluster[0].run("CREATE TABLE t (n int)");
  cluster.attach();
  cluster.switch_over(1);
  const member& primary = cluster[1];
  const std::string slot = quote_literal(primary.text(slot_query));
  const std::string drop = "SELECT pg_drop_replication_slot(" + slot + ");";
  const std::vector<std::vector<std::string>> mishaps{
      {drop},
      {drop, "SELECT pg_create_logical_replication_slot(" + slot + ", 'pgoutput')"},
      {"SELECT pg_replication_slot_advance(" + slot + ", pg_current_wal_flush_lsn())"}};
  for (const std::vector<std::string>& steps : mishaps) {
    cluster.archive();
    cluster.stream.reset();
    primary.database->open_primary({})->evict_leader([] { return true; });
    primary.run("INSERT INTO t VALUES (1)");
    for (const std::string& step : steps) primary.run(step);
    const resume_point before = cluster.tail;
    cluster.capture_on(1);
    CAPTURE(steps);
    CHECK(cluster.tail.history != before.history);
    CHECK(cluster.tail.position > before.position);
  }
}

TEST_CASE("a stop interrupts connecting to a server that does not answer", "[postgresql]") {
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  const int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  REQUIRE(bind(listener, generic, size) == 0);
  REQUIRE(listen(listener, 1) == 0);
  REQUIRE(getsockname(listener, generic, &size) == 0);
  config::database_url url{"postgresql", "u", "", "127.0.0.1", ntohs(address.sin_port), "d"};
  url.options = {{"connect_timeout", "0"}, {"sslmode", "disable"}};

  std::stop_source stop;
  auto connecting = std::async(std::launch::async, [&] {
    return postgresql::make_engine(url)->open_primary(stop.get_token());
  });
  const int silent = accept4(listener, nullptr, nullptr, SOCK_CLOEXEC);
  stop.request_stop();
  CHECK_THROWS_AS(connecting.get(), unreachable);
  close(silent);
  close(listener);
}

TEST_CASE("a URL's own timeouts outrank hihooi's", "[postgresql]") {
  config::database_url url{"postgresql", "u", "", "127.0.0.1", 1, "d"};
  CHECK_THAT(connection_uri(url, "primary", ""), Catch::Contains("tcp%5Fuser%5Ftimeout=5000"));
  url.options["tcp_user_timeout"] = "7";
  CHECK_THAT(connection_uri(url, "primary", ""), Catch::Contains("tcp%5Fuser%5Ftimeout=7&"));
}

}  // namespace hihooi::engines::postgresql::testing
