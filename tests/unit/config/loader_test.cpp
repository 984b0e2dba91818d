#include "config/loader.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cstdlib>

#include "config/failure.hpp"
#include "config/values.hpp"

namespace hihooi::config {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

constexpr const char* config_file = "/etc/hihooi/a.toml";

std::string with_primary(std::string_view rest) {
  return fmt::format("[primary]\nurl = 'postgresql://u:sesame@localhost/app'\n{}", rest);
}

std::string replica_section(std::string_view name, std::string_view url) {
  return fmt::format("[[replica]]\nname = '{}'\nurl = '{}'\n", name, url);
}

std::string refusal_of(const std::string& text) {
  try {
    parse_configuration(text, config_file);
  } catch (const usage_failure& error) {
    CHECK_THAT(error.one_line(), !Contains("sesame"));
    return error.one_line();
  }
  return "accepted";
}

}  // namespace

TEST_CASE("an empty file means local databases beside it") {
  const configuration loaded = parse_configuration("", config_file);
  CHECK(loaded.local_databases);
  CHECK(loaded.values.data_dir == "/etc/hihooi/hihooi-data");
  CHECK(to_string(loaded.values.listen.sql) == "127.0.0.1:7432");
}

TEST_CASE("every key reaches its setting") {
  const configuration loaded = parse_configuration(R"(
    data_dir = "../state"
    listen = {sql = "[::]:1", admin = "localhost:2", socket_dir = "/run", tls_certificate = "c", tls_key = "k"}
    host_rule = [{address = "10.0.0.0/8", user = "u", database = "d", tls = true, method = "reject"}]
    primary = {url = "sqlite:p.db", capture = "rows", commit_ack = "replicas:1", commit_ack_timeout = "1.5s"}
    replica = [{name = "east-1", url = "sqlite:///r.db"}]
    pool = {size = 3, wait_timeout = "2min"}
    limits = {clients = 4, message_bytes = 5000, prepared_statements = 6, login_timeout = "7 s"}
    routing = {index_rows = 8, snapshot_wait = "0", rsi_pc_wait = "9ms"}
    apply = {connections = 10, batch_transactions = 11, delay = "12ms", gather = "13ms"}
    buffer = {memory_mb = 12})",
                                                   config_file);
  const settings& all = loaded.values;
  CHECK_FALSE(loaded.local_databases);
  CHECK(all.data_dir == "/etc/state");
  CHECK(all.listen.sql.host == "::");
  CHECK(all.listen.admin.port == 2);
  CHECK(all.listen.socket_dir == "/run");
  CHECK(all.listen.tls_certificate == "/etc/hihooi/c");
  CHECK(all.listen.tls_key == "/etc/hihooi/k");
  const host_rule& rule = all.host_rules.at(0);
  CHECK((rule.address == "10.0.0.0/8" && rule.user == "u" && rule.database == "d" && rule.tls));
  CHECK(rule.method == host_method::reject);
  CHECK(all.primary.url.database == "/etc/hihooi/p.db");
  CHECK((all.primary.ack.wait_for == commit_ack::level::replicas && all.primary.ack.replicas == 1));
  CHECK(all.primary.commit_ack_timeout == 1500ms);
  CHECK((all.replicas.at(0).name == "east-1" && all.replicas.at(0).url.database == "/r.db"));
  CHECK((all.pool.size == 3 && all.pool.wait_timeout == 2min));
  CHECK((all.limits.clients == 4 && all.limits.message_bytes == 5000));
  CHECK((all.limits.prepared_statements == 6 && all.limits.login_timeout == 7s));
  CHECK((all.routing.index_rows == 8 && all.routing.snapshot_wait == 0ms));
  CHECK(all.routing.rsi_pc_wait == 9ms);
  CHECK((all.apply.connections == 10 && all.apply.batch_transactions == 11));
  CHECK((all.apply.delay.count() == 12 && all.apply.gather.count() == 13));
  CHECK(all.buffer.memory_mb == 12);
}

TEST_CASE("variables come from the environment") {
  setenv("HIHOOI_TEST_PASSWORD", "p@ss/w%rd?#${x}", 1);
  setenv("HIHOOI_TEST_URL", "postgres://u:a%40b@h:7/d", 1);
  setenv("HIHOOI_TEST_NUMBER", "21", 1);
  const settings all = parse_configuration(R"(
    data_dir = "/d${HIHOOI_TEST_NUMBER}/$${kept}"
    pool.size = "${HIHOOI_TEST_NUMBER}"
    primary.url = "postgres://u:${HIHOOI_TEST_PASSWORD}@h:${HIHOOI_TEST_NUMBER}/d"
    replica = [{name = "r", url = "${HIHOOI_TEST_URL}"}])",
                                           config_file)
                           .values;
  CHECK(all.data_dir == "/d21/${kept}");
  CHECK(all.pool.size == 21);
  CHECK(all.primary.url.password == "p@ss/w%rd?#${x}");
  CHECK(all.primary.url.port == 21);
  CHECK(all.replicas.at(0).url.password == "a@b");
}

TEST_CASE("an unset variable matters only to those who need its URL") {
  const std::string text = "[primary]\nurl = 'postgres://u:${HIHOOI_TEST_UNSET}@h/d'";
  CHECK_THAT(refusal_of(text), Contains("a.toml:2: the environment variable HIHOOI_TEST_UNSET"));
  CHECK_FALSE(parse_configuration(text, config_file, database_urls::optional).local_databases);
}

TEST_CASE("a mistake is named with its line") {
  const auto [text, expected] = GENERATE(table<std::string, std::string>({
      {"\ndata_dri = 'x'", R"(:2: unknown key "data_dri" (Did you mean "data_dir"?))"},
      {"[listen]\n\nport = 1", R"(:3: unknown key "port" in [listen] (Use one of: sql, admin)"},
      {"\n[[replicas]]", R"(:2: unknown section "replicas" (Did you mean "replica"?))"},
      {"[replica]\nname = 'a'", ":1: replica must be a list of sections"},
      {"primary = 'postgres://u:sesame@h'", ":1: primary must be a section"},
      {"data_dir = 1", ":1: data_dir must be a string: It is the number 1."},
      {"data_dir = ''", ":1: data_dir is empty"},
      {"data_dir = '~/x'", "${HOME}"},
      {"data_dir = '${'", ":1: a ${ is not followed"},
      {"listen.sql = 7432", ":1: sql must be HOST:PORT"},
      {"listen.sql = 'h:70000'", ":1: sql must be HOST:PORT"},
      {"listen.sql = 'postgres://u:sesame@h:1'", ":1: sql must be HOST:PORT"},
      {"listen.admin = '127.0.0.1:7432'", "the same address"},
      {"[listen]\ntls_key = 'k'", ":1: [listen] has no tls_certificate"},
      {"pool.size = 0", ":1: size must be a whole number from 1 to 10000"},
      {"pool.size = -1", "It is the number -1"},
      {"pool.wait_timeout = 30", "must be a duration"},
      {"pool.wait_timeout = '0'", "must be a duration from 1ms"},
      {"[[host_rule]]\naddress = '10.0.0.0/33'", ":2: address must be"},
      {"[[host_rule]]\naddress = 'example.org'", ":2: address must be"},
      {"[[host_rule]]\nmethod = 'trsut'", R"(Did you mean "trust"?)"},
      {"[[host_rule]]\ntls = 'yes'", ":2: tls must be true or false"},
      {"[[host_rule]]\ntls = true", ":2: this rule needs TLS"},
      {"\n[primary]", ":2: [primary] has no url"},
      {"[primary]\nurl = 'postgres://u:sesame@h:x'", ":2: the database URL is not valid"},
      {"[primary]\nurl = \"postgres://u:sesame@h", ":2: this line is not valid TOML"},
      {"[primary]\nurl = \"postgres://u:\\sesame@h\"", "unknown escape sequence  (column"},
      {"[primary]\nurl = postgres://u:sesame@h", ":2: this line is not valid TOML"},
      {"[primary]\nurl = 'sqlite:a'\ncapture = 'statements'", ":3: statement capture needs a"},
      {with_primary("capture = 'statements'\n" + replica_section("a", "sqlite:a")),
       ":6: statement capture needs PostgreSQL replicas"},
      {with_primary("unrepeatable = 'rows'"), ":3: only statement capture refuses"},
      {with_primary("[[function]]\nname = 'a.f'"), ":4: declared sets need statement capture"},
      {"[[function]]\nname = 'a.f'", "declared functions but no primary"},
      {with_primary("capture = 'statements'\n[[function]]\nname = 'a.f'\nreads = ['t']"),
       R"(:6: "t" is not SCHEMA.NAME)"},
      {with_primary(
           "capture = 'statements'\n[[function]]\nname = 'a.f'\n[[function]]\nname = 'a.f'"),
       "declared twice"},
      {with_primary("commit_ack = 'replicas:0'"), ":3: commit_ack must be"},
      {with_primary("commit_ack = 'replicas:1'"), ":3: commit_ack waits for more replicas"},
      {replica_section("a", "sqlite:a"), "replicas but no primary"},
      {with_primary(replica_section("primary", "postgres://h/a")), ":4: a replica cannot be named"},
      {with_primary(replica_section("a b", "postgres://h/a")), ":4: name must be"},
      {with_primary("commit_ack = 'replicas:1'\n" + replica_section("a", "sqlite:a")),
       "names 0 of the primary's engine"},
      {with_primary(replica_section("a", "postgres://v@127.0.0.1:5432/app")), "as the primary"},
      {with_primary(replica_section("a", "postgres://h/a") +
                    replica_section("a", "postgres://h/b")),
       ":7: two replicas are named"},
      {with_primary(replica_section("a", "postgres://h/a") +
                    replica_section("b", "postgres://h/a")),
       R"(:8: replica "b" is the same database as "a")"},
  }));
  CHECK_THAT(refusal_of(text), Contains(expected));
}

TEST_CASE("there may be 64 replicas and no more") {
  std::string replicas;
  for (int count = 1; count <= 65; ++count) {
    CHECK(refusal_of(with_primary(replicas)) == "accepted");
    replicas += replica_section(fmt::format("r{}", count), fmt::format("postgres://h/d{}", count));
  }
  CHECK_THAT(refusal_of(with_primary(replicas)), Contains("more than 64 replicas"));
}

TEST_CASE("a duration needs a unit and whole milliseconds") {
  CHECK(parse_duration("0.25s") == 250ms);
  CHECK(parse_duration("1d") == 24h);
  for (const char* text : {"", "5", "ms", "-1s", "0.5ms", "1,5s", "1e3s", "nans", "infs", "1m"}) {
    CHECK_FALSE(parse_duration(text));
  }
}

}  // namespace hihooi::config
