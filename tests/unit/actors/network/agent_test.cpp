#include "actors/agent/agent.hpp"

#include <sys/socket.h>

#include <catch2/catch.hpp>
#include <thread>

#include "engines/seed_stream.hpp"
#include "engines/wire/messages.hpp"
#include "engines/wire/server.hpp"
#include "tests/unit/actors/network/test_node.hpp"

namespace hihooi::actors::network_test {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

const std::string numbers = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) ";

class sql_client {
 public:
  explicit sql_client(const engines::engine& database, bool read_only = false)
      : server(database.clients()->make_wire_server(read_only)) {
    std::array<int, 2> ends{};
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0);
    socket_ = ends[0];
    serving_ = std::jthread{[this, served = ends[1]] { server->serve(served); }};
    std::string startup;
    wire::write_startup(startup, {{"user", "ann"}});
    write(startup);
    finish();
  }

  ~sql_client() { close(socket_); }
  sql_client(const sql_client&) = delete;
  sql_client& operator=(const sql_client&) = delete;

  void start(const std::string& sql) {
    std::string query;
    wire::writer{query, 'Q'}.text(sql);
    write(query);
  }

  /// Reads up to this many rows. Returns the last one's first value, a SQLSTATE, or "closed".
  std::string finish(std::size_t rows = SIZE_MAX) {
    std::string result;
    for (char type = 0; type != 'Z' && rows > 0;) {
      const std::optional<wire::message> reply = wire::first_message(unread_, SIZE_MAX);
      if (!reply) {
        if (!receive()) return "closed";
        continue;
      }
      type = reply->type();
      if (type == 'K') backend_id = wire::reader{reply->body()}.uint32();
      if (type == 'E') result = wire::read_report(reply->body()).code;
      if (type == 'D') {
        result = *wire::read_data_row(reply->body()).front();
        --rows;
      }
      unread_.erase(0, reply->raw.size());
    }
    return result;
  }

  std::string run(const std::string& sql) {
    start(sql);
    return finish();
  }

  std::shared_ptr<engines::wire_server> server;
  std::uint32_t backend_id = 0;

 private:
  void write(const std::string& bytes) const {
    send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }

  bool receive() {
    std::array<char, 16'384> bytes{};
    const ssize_t count = recv(socket_, bytes.data(), bytes.size(), 0);
    if (count > 0) unread_.append(bytes.data(), static_cast<std::size_t>(count));
    return count > 0;
  }

  int socket_ = -1;
  std::string unread_;
  std::jthread serving_;
};

/// Node b has a primary under capture and an empty replica, and node a reaches both.
class remote_files {
 public:
  remote_files() {
    user.net->keep_linked({owner.address});
    directory.set_agent("b", user.link().node);
  }

  std::shared_ptr<const engines::engine> reach(const config::database_url& url) const {
    return directory.reach({.name = "far", .url = url, .node = "b"});
  }

  void seed(const engines::seed_listener& report = [](const engines::seed_progress&) {}) const {
    const auto target = replica->open_replica({});
    target->seed(engines::seed_of(*primary->open_primary_snapshot({})), report);
    target->finish_seed({capture->history(), capture->leader(), tsid{5}});
  }

  /// Only the agent is left there.
  bool owner_is_idle() {
    return soon([&] { return owner.system.registry().running() <= 1; });
  }

  authority files;
  std::unique_ptr<engines::local_databases> databases =
      engines::start_local_databases("sqlite", files.path(), 1);
  std::unique_ptr<engines::change_stream> capture =
      engines::make_engine(databases->primary_url())->open_capture({}, {});
  test_node owner{files, "b", free_address(), spawn_agent};
  test_node user{files, "a"};
  agent_directory directory{user.system, "a"};
  std::shared_ptr<const engines::engine> primary = reach(databases->primary_url());
  std::shared_ptr<const engines::engine> replica = reach(databases->replicas().front().url);
};

TEST_CASE_METHOD(remote_files, "a file on another node is seeded and compared", "[agent]") {
  REQUIRE(sql_client{*primary}
              .run("CREATE TABLE t (id INTEGER PRIMARY KEY, v BLOB);" + numbers +
                   "INSERT INTO t SELECT i, randomblob(1000) FROM n LIMIT 3000")
              .empty());
  CHECK(replica->open_replica({})->inspect().what == engines::replica_contents::kind::empty);
  std::size_t reports = 0;
  seed([&](const engines::seed_progress& progress) { reports += progress.step.empty() ? 0 : 1; });
  CHECK(reports > 0);

  const engines::replica_contents contents = replica->open_replica({})->inspect();
  CHECK(contents.position.applied == tsid{5});
  CHECK(contents.cluster_id == primary->open_primary({})->cluster_id());
  const std::vector<engines::table_digest> digests = replica->open_replica_snapshot({})->digests();
  CHECK(digests.at(0).rows == 3'000);
  CHECK(digests == primary->open_primary_snapshot({})->digests());
  CHECK(primary->open_primary({})->find_login("ann").kind == engines::login_secret::method::none);
  CHECK_FALSE(replica->open_succession({})->is_promoted());
  CHECK(sql_client{*replica, true}.run("DELETE FROM t") == "25006");
  CHECK(owner_is_idle());
}

TEST_CASE_METHOD(remote_files, "an error keeps its kind and its words", "[agent]") {
  const auto error_of = [](const auto& work) -> std::string {
    try {
      work();
    } catch (const failure& error) {
      return typeid(error).name() + error.one_line();
    }
    return {};
  };
  const config::database_url missing{.scheme = "sqlite", .database = files.path() / "no/such.db"};
  const config::database_url malformed{.scheme = "sqlite", .host = "host", .database = "x"};
  for (const config::database_url& url : {missing, malformed}) {
    const std::string remote = error_of([&] { reach(url)->open_primary({})->check(); });
    CHECK_FALSE(remote.empty());
    CHECK(remote == error_of([&] { engines::make_engine(url)->open_primary({})->check(); }));
  }
  CHECK_THROWS_AS(seed([](const engines::seed_progress&) { throw std::domain_error("own"); }),
                  std::domain_error);
  CHECK_THROWS_AS(replica->open_replica({})->seed([] { return std::string(100, 'x'); },
                                                  [](const engines::seed_progress&) {}),
                  engines::damaged_seed);
  CHECK(owner_is_idle());
}

TEST_CASE_METHOD(remote_files, "a stop or a lost link makes a file unreachable", "[agent]") {
  const std::stop_source stop;
  const auto stopped = primary->open_primary(stop.get_token());
  const auto cut_off = primary->open_primary({});
  stop.request_stop();
  CHECK_THROWS_AS(stopped->check(), engines::unreachable);
  cut_off->check();

  user.net.reset();
  CHECK_THROWS_AS(cut_off->check(), engines::unreachable);
  CHECK_THROWS_WITH(primary->open_primary({}), Contains("no link to node \"b\""));
  CHECK(sql_client{*primary}.run("SELECT 1") == "closed");
  directory.set_agent("b", nullptr);
  CHECK_THROWS_AS(primary->open_primary({}), engines::unreachable);
  CHECK(sql_client{*primary}.run("SELECT 1") == "closed");
  CHECK(owner_is_idle());
}

TEST_CASE_METHOD(remote_files, "rows stream on demand, and a slow client stalls no other",
                 "[agent]") {
  seed();
  sql_client slow{*replica, true};
  slow.start(numbers + "SELECT i, zeroblob(1000) FROM n");
  CHECK(slow.finish(3) == "3");
  sql_client other{*replica, true};
  CHECK(other.run("SELECT length('" + std::string(3'000'000, 'x') + "')") == "3000000");
  CHECK(other.run(numbers + "SELECT i, zeroblob(1000) FROM n LIMIT 5000") == "5000");
  CHECK(slow.finish(1'000) == "1003");
  slow.server->cancel();
  CHECK(slow.finish() == "57014");
  CHECK(slow.run("SELECT 1") == "1");
}

TEST_CASE_METHOD(remote_files, "whatever ends a connection frees its lock and its statement",
                 "[agent]") {
  std::optional<sql_client> client{std::in_place, *primary};
  const std::uint32_t backend = client->backend_id;
  REQUIRE(client->run("CREATE TABLE t (id INTEGER PRIMARY KEY)").empty());
  REQUIRE(client->run("BEGIN; INSERT INTO t VALUES (1)").empty());
  client->start(numbers + "SELECT count(*) FROM n");
  SECTION("the session closes it") {
    client.reset();
  }
  SECTION("the link is lost") {
    user.net.reset();
    CHECK(client->finish() == "closed");
  }
  SECTION("the agent ends") {
    caf::anon_send_exit(owner.published, caf::exit_reason::user_shutdown);
    CHECK(client->finish() == "closed");
  }
  CHECK(soon([&] { return !wire::is_serving(backend); }));
  CHECK(owner_is_idle());
  sql_client local{*engines::make_engine(databases->primary_url())};
  CHECK(local.run("INSERT INTO t VALUES (1) RETURNING id") == "1");
}

}  // namespace
}  // namespace hihooi::actors::network_test
