#include <fmt/format.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <catch2/catch.hpp>
#include <fstream>

#include "actors/network/greeting.hpp"
#include "actors/network/tls_connection.hpp"
#include "config/text_file.hpp"
#include "tests/unit/actors/network/test_node.hpp"

namespace hihooi::actors::network_test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using Catch::Contains;

/// The echo's answer, or "down".
std::string echo(test_node& from, const caf::actor& target, const std::string& text = "hello") {
  const caf::scoped_actor self{from.system};
  self->monitor(target);
  self->send(target, text);
  std::string answer = "silent";
  self->receive([&](const std::string& reply) { answer = reply; },
                [&](const caf::down_msg&) { answer = "down"; }, caf::after(30s) >> [] {});
  return answer;
}

/// Speaks the greeting by hand, and sends no heartbeat.
class scripted_caller {
 public:
  scripted_caller(const test_node& target, const tls_context& tls)
      : connection_(tls_connection::dial(target.address, {})) {
    connection_->secure(tls.get(), deadline_);
  }

  static std::string greeting_of(const std::string& name) {
    return to_line({name, {"127.0.0.1", 1}, std::string(40, 'a') + "#1", 7});
  }

  void say(const std::string& line) { connection_->write_line(line, deadline_); }
  std::string hear() { return connection_->read_line(deadline_); }

  void link_as(const std::string& name) {
    say(greeting_of(name));
    hear();
    REQUIRE(hear() == "accepted");
    say("accepted");
  }

 private:
  tls_connection::clock::time_point deadline_ = tls_connection::clock::now() + 30s;
  std::shared_ptr<tls_connection> connection_;
};

std::string refusal_of(const fs::path& folder, const std::string& name) {
  try {
    load_node_tls(folder, name);
  } catch (const usage_failure& error) {
    return error.one_line();
  }
  return {};
}

void let_expire(const fs::path& folder, const std::string& name) {
  BIO* file = BIO_new_file((folder / "ca.key").c_str(), "r");
  EVP_PKEY* key = PEM_read_bio_PrivateKey(file, nullptr, nullptr, nullptr);
  BIO_free(file);
  const tls_context tls = load_node_tls(folder, name);
  X509* certificate = SSL_CTX_get0_certificate(tls.get());
  X509_gmtime_adj(X509_getm_notAfter(certificate), -60);
  X509_sign(certificate, key, EVP_sha256());
  EVP_PKEY_free(key);
  file = BIO_new_file((folder / (name + ".crt")).c_str(), "w");
  PEM_write_bio_X509(file, certificate);
  BIO_free(file);
}

TEST_CASE("certificates are added, private, and never replace a key", "[network]") {
  const authority files;
  const auto text_of = [&](const char* file) {
    return config::read_text_file(files.path() / file);
  };
  const std::string keys = text_of("ca.key") + text_of("a.key") + text_of("cluster.key");
  CHECK_THAT(text_of("cluster.key"), Catch::Matches("[0-9a-f]{64}\n"));
  CHECK(make_certificates(files.path(), {"a", "d"}) == std::vector<std::string>{"d.key", "d.crt"});
  for (const auto& file : fs::directory_iterator{files.path()}) {
    CHECK(file.status().permissions() == (fs::perms::owner_read | fs::perms::owner_write));
  }

  let_expire(files.path(), "a");
  CHECK_THAT(refusal_of(files.path(), "a"), Contains("has expired"));
  CHECK(make_certificates(files.path(), {"a"}) == std::vector<std::string>{"a.crt"});
  CHECK(refusal_of(files.path(), "a").empty());
  CHECK(text_of("ca.key") + text_of("a.key") + text_of("cluster.key") == keys);

  for (const char* name : {"ca", "cluster", "../a", ""}) {
    CHECK_THROWS_WITH(make_certificates(files.path(), {name}), Contains("cannot name a node"));
  }
  fs::remove(files.path() / "ca.key");
  CHECK_THROWS_WITH(make_certificates(files.path(), {"e"}), Contains("no ca.key"));
}

TEST_CASE("files that others would refuse stop the start", "[network]") {
  const authority files;
  const authority others;
  const auto replace = [&](const char* file, const fs::path& source) {
    fs::copy_file(source, files.path() / file, fs::copy_options::overwrite_existing);
  };
  CHECK_THAT(refusal_of(files.path(), "d"), Contains("d.crt") && Contains("certificates d"));
  replace("a.crt", files.path() / "b.crt");
  CHECK_THAT(refusal_of(files.path(), "a"), Contains("certificate of \"b\""));
  replace("b.key", others.path() / "b.key");
  CHECK_THAT(refusal_of(files.path(), "b"), Contains("does not belong to b.key"));
  replace("ca.crt", others.path() / "ca.crt");
  CHECK_THAT(refusal_of(files.path(), "c"), Contains("ca.crt does not vouch"));
  std::ofstream{files.path() / "c.key"} << "garbage";
  CHECK_THAT(refusal_of(files.path(), "c"), Contains("damaged"));

  const test_node a{others, "a"};
  CHECK_THROWS_WITH(network({"b", a.address, others.path()}), Contains("cannot listen"));
}

TEST_CASE("both ends of a link get the other's actor and address", "[network]") {
  const authority files;
  test_node a{files, "a"};
  test_node b{files, "b", {"0.0.0.0", free_address().port}};
  b.net->keep_linked({b.address, a.address});
  CHECK(a.link().name == "b");
  CHECK(a.link().address == b.address);
  CHECK(b.link().name == "a");
  CHECK(b.link().address == a.address);
  CHECK(echo(a, a.link().node) == "hello");
  CHECK(echo(b, b.link().node) == "hello");
  CHECK(b.net->troubles().empty());
}

TEST_CASE("messages of any size keep their order", "[network]") {
  const authority files;
  test_node a{files, "a"};
  const test_node b{files, "b"};
  a.net->keep_linked({b.address});
  const caf::actor target = a.link().node;
  const caf::scoped_actor self{a.system};
  std::mt19937 random{1};
  std::vector<std::string> sent;
  for (int number = 0; number < 2'000; ++number) {
    const std::size_t size = number % 500 == 7 ? 9'000'000 : random() % (1U << (random() % 17));
    self->send(target, sent.emplace_back(std::string(size, 'x') + std::to_string(number)));
  }
  std::vector<std::string> received;
  for (bool is_late = false; received.size() < sent.size() && !is_late;) {
    self->receive([&](const std::string& text) { received.push_back(text); },
                  caf::after(30s) >> [&] { is_late = true; });
  }
  CHECK((received == sent));
}

TEST_CASE("nodes that dial each other at once keep one link", "[network]") {
  const authority files;
  for (int round = 0; round < 10; ++round) {
    test_node a{files, "a"};
    test_node b{files, "b"};
    a.net->keep_linked({b.address, {"localhost", b.address.port}});
    b.net->keep_linked({a.address, {"localhost", a.address.port}});
    for (int exchange = 0; exchange < 20; ++exchange) {
      REQUIRE(echo(a, a.link().node) == "hello");
      REQUIRE(echo(b, b.link().node) == "hello");
    }
    REQUIRE(a.link_count() + b.link_count() == 2);
  }
}

TEST_CASE("a node is dialled until it comes, and again when it restarts", "[network]") {
  const authority files;
  test_node a{files, "a"};
  const config::address place = free_address();
  a.net->keep_linked({place});
  CHECK(a.reports("Connection refused"));
  for (std::size_t life = 0; life < 3; ++life) {
    std::optional<test_node> b{std::in_place, files, "b", place};
    CHECK(echo(a, a.link(life).node) == "hello");
    CHECK(a.net->troubles().empty());
    b.reset();
    CHECK(echo(a, a.link(life).node) == "down");
  }
}

TEST_CASE("a silent link is dropped, or replaced by the restarted node's", "[network]") {
  const authority files;
  test_node a{files, "a"};
  scripted_caller frozen{a, load_node_tls(files.path(), "b")};
  frozen.link_as("b");
  a.link();
  if (GENERATE(false, true)) {
    test_node b{files, "b"};
    b.net->keep_linked({a.address});
    CHECK(echo(a, a.link(1).node) == "hello");
    CHECK(a.net->troubles().empty());
  }
  CHECK(echo(a, a.link().node) == "down");
}

TEST_CASE("no node relays for another", "[network]") {
  const authority files;
  test_node a{files, "a"};
  test_node c{files, "c"};
  c.net->keep_linked({a.address});
  const caf::actor on_c = a.link().node;
  test_node b{files, "b", free_address(), [](caf::actor_system& system) {
                return system.spawn([](caf::event_based_actor* self) -> caf::behavior {
                  return {[self](const caf::actor& third) {
                    self->monitor(third);
                    self->set_down_handler([self](const caf::down_msg&) { self->quit(); });
                  }};
                });
              }};
  b.net->keep_linked({a.address});
  const caf::actor on_b = a.link(1).node;
  caf::anon_send(on_b, on_c);
  CHECK(soon([&] { return on_b->getf(caf::abstract_actor::is_terminated_flag); }));
  CHECK(echo(a, on_c) == "hello");
}

TEST_CASE("a second node of one name is refused", "[network]") {
  const authority files;
  const auto [hub_name, twin_name] = GENERATE(std::pair{"a", "b"}, std::pair{"b", "a"});
  test_node hub{files, hub_name};
  test_node first{files, twin_name};
  first.net->keep_linked({hub.address});
  hub.link();
  test_node second{files, twin_name};
  second.net->keep_linked({hub.address, first.address});
  CHECK(hub.reports(fmt::format("two nodes are named \"{}\"", twin_name)));
  CHECK(first.reports("One is this node"));
  CHECK(second.reports("One is this node"));
  CHECK(second.reports("and refuses this one"));
  CHECK(echo(hub, hub.link().node) == "hello");
  CHECK(hub.link_count() + second.link_count() == 1);
}

TEST_CASE("strangers are refused, and both sides say why", "[network]") {
  const authority files;
  const authority others;
  const test_node a{files, "a"};
  SECTION("a node of another cluster") {
    test_node b{others, "b"};
    b.net->keep_linked({a.address});
    CHECK(b.reports("its certificate is not valid in this cluster"));
    CHECK(a.reports("does not accept this node's certificate"));
  }
  SECTION("a certificate of another cluster") {
    const tls_context tls = load_node_tls(others.path(), "b");
    SSL_CTX_set_verify(tls.get(), SSL_VERIFY_NONE, nullptr);
    CHECK_THROWS(scripted_caller{a, tls}.hear());
    CHECK(a.reports("its certificate is not valid in this cluster"));
  }
  SECTION("no certificate") {
    CHECK_THROWS(scripted_caller{a, {SSL_CTX_new(TLS_method()), SSL_CTX_free}}.hear());
    CHECK(a.reports("it has no certificate"));
  }
  SECTION("a wrong greeting") {
    const auto [line, words] = GENERATE(table<std::string, std::string>(
        {{scripted_caller::greeting_of("c"),
          "calls itself \"c\", and has the certificate of \"b\""},
         {"hihooi 999 7.0 and the rest", "It has version 7.0 with protocol 999"},
         {"GET / HTTP/1.1", "not that of a hihooi node"},
         {std::string(5'000, 'x'), "too long"}}));
    scripted_caller caller{a, load_node_tls(files.path(), "b")};
    CHECK_THAT(caller.hear(), Catch::StartsWith("hihooi "));
    caller.say(line);
    CHECK_THROWS_AS(caller.hear(), connection_lost);
    CHECK(a.reports(words));
  }
  CHECK(a.link_count() == 0);
}

TEST_CASE("silent connections do not keep a node out", "[network]") {
  const authority files;
  test_node a{files, "a"};
  std::vector<std::shared_ptr<tls_connection>> silent(300);
  for (auto& connection : silent) connection = tls_connection::dial(a.address, {});
  scripted_caller{a, load_node_tls(files.path(), "b")}.link_as("b");
  CHECK(a.link().name == "b");
}

}  // namespace
}  // namespace hihooi::actors::network_test
