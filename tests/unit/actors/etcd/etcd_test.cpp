#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <fstream>
#include <list>
#include <mutex>

#include "actors/etcd/etcd_client.hpp"
#include "actors/etcd/sealed_store.hpp"
#include "config/failure.hpp"
#include "engines/child_process.hpp"
#include "engines/local_server.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using buffer::fixtures::eventually;
using Catch::Contains;

std::string loopback_url(std::string_view scheme) {
  return fmt::format("{}://127.0.0.1:{}", scheme, engines::free_port());
}

/// A real etcd, and the settings of a cluster that uses it.
class etcd_rig {
 public:
  explicit etcd_rig(std::size_t member_count = 1, std::string_view scheme = "http") {
    std::signal(SIGPIPE, SIG_IGN);
    settings.certificates = folder_.path();
    set_key('7');
    if (scheme == "https") make_certificate();
    // Another process may take a port before etcd has bound it. That member then exits.
    int attempts = 5;
    do {
      start_members(member_count, scheme);
      eventually([&] { return has_lost_a_member() || all_answer(); });
    } while (has_lost_a_member() && --attempts > 0);
    INFO(engines::tail_of(folder_.path() / "etcd.log"));
    REQUIRE(eventually([&] { return all_answer(); }));
  }

  void set_key(char digit, std::size_t digits = 64) const {
    std::ofstream(folder_.path() / "cluster.key") << std::string(digits, digit) << '\n';
  }

  void signal_first_member(int number) const { kill(members_.front().pid(), number); }
  etcd_client client() const { return {settings, 10s}; }

  config::cluster_settings settings;

 private:
  bool has_lost_a_member() {
    return std::ranges::any_of(members_, [](auto& member) { return member.poll().has_value(); });
  }

  bool all_answer() const {
    return std::ranges::all_of(settings.etcd, [&](const std::string& member) {
      config::cluster_settings alone = settings;
      alone.etcd = {member};
      try {
        return etcd_client(alone, 2s).get("probe").seen_at > 0;
      } catch (const failure&) {
        return false;
      }
    });
  }

  void start_members(std::size_t count, std::string_view scheme) {
    members_.clear();
    settings.etcd.clear();
    std::filesystem::remove_all(folder_.path() / "data");
    std::vector<std::string> peers;
    for (std::size_t i = 0; i < count; ++i) {
      peers.push_back(fmt::format("m{}={}", i, loopback_url("http")));
      settings.etcd.push_back(loopback_url(scheme));
    }
    for (std::size_t i = 0; i < count; ++i) start_member(i, peers);
  }

  /// One certificate stands for the authority, the server and the client.
  void make_certificate() {
    settings.etcd_ca = settings.etcd_certificate = folder_.path() / "etcd.crt";
    settings.etcd_key = folder_.path() / "etcd.key";
    engines::child_process openssl{
        {.command = {"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                     "ec_paramgen_curve:prime256v1", "-nodes", "-subj", "/CN=etcd", "-addext",
                     "subjectAltName=IP:127.0.0.1", "-keyout", settings.etcd_key, "-out",
                     settings.etcd_ca}}};
    REQUIRE(openssl.wait() == 0);
  }

  void start_member(std::size_t index, const std::vector<std::string>& peers) {
    const std::string name = fmt::format("m{}", index);
    const std::string peer = peers[index].substr(name.size() + 1);
    std::vector<std::string> command{"etcd",
                                     "--name=" + name,
                                     "--data-dir=data/" + name,
                                     "--listen-client-urls=" + settings.etcd[index],
                                     "--advertise-client-urls=" + settings.etcd[index],
                                     "--listen-peer-urls=" + peer,
                                     "--initial-advertise-peer-urls=" + peer,
                                     fmt::format("--initial-cluster={}", fmt::join(peers, ","))};
    if (!settings.etcd_ca.empty()) {
      command.insert(command.end(), {"--cert-file=etcd.crt", "--key-file=etcd.key",
                                     "--trusted-ca-file=etcd.crt", "--client-cert-auth"});
    }
    members_.emplace_back(engines::child_options{.command = command,
                                                 .output = folder_.path() / "etcd.log",
                                                 .working_dir = folder_.path(),
                                                 .stop_signal = SIGKILL});
  }

  buffer::fixtures::temporary_folder folder_;
  std::list<engines::child_process> members_;
};

/// A node that stands for the office "tm", and what it has been told.
class candidate {
 public:
  candidate(const config::cluster_settings& cluster, const std::string& name)
      : standing(std::in_place, cluster, "tm", name, [this](const term& news) {
          const std::scoped_lock lock{mutex_};
          told_.push_back(news);
        }) {}

  /// Waits until it has been told that many things, and gives the last of them.
  term news(std::size_t count) const {
    REQUIRE(eventually([&] { return told() >= count; }));
    const std::scoped_lock lock{mutex_};
    return told_[count - 1];
  }

  std::size_t told() const {
    const std::scoped_lock lock{mutex_};
    return told_.size();
  }

 private:
  mutable std::mutex mutex_;
  std::vector<term> told_;

 public:
  std::optional<election> standing;
};

}  // namespace

TEST_CASE("an office passes on resignation and on leaving, with no wait for the lease", "[etcd]") {
  etcd_rig etcd;
  etcd.settings.lease = 1h;
  candidate a{etcd.settings, "a"};
  const term first = a.news(1);
  CHECK(first.number == etcd.client().get("offices/tm").created);
  candidate b{etcd.settings, "b"};

  config::cluster_settings other_cluster = etcd.settings;
  other_cluster.name = "other";
  CHECK(candidate(other_cluster, "c").news(1).number > 0);
  CHECK(first.proof->holds());
  CHECK(b.told() == 0);

  a.standing->resign(1h);
  CHECK_FALSE(first.proof->holds());
  CHECK(a.news(2).number == 0);
  const term second = b.news(1);
  CHECK(second.number > first.number);

  a.standing->resign(0s);
  b.standing.reset();
  CHECK_FALSE(second.proof->holds());
  CHECK(a.news(3).number > second.number);
}

TEST_CASE("a term is renewed, lapses while etcd hangs, and never revives", "[etcd]") {
  etcd_rig etcd;
  candidate a{etcd.settings, "a"};
  const term first = a.news(1);
  const auto outlived = lease::clock::now() + etcd.settings.lease + 1s;
  eventually([&] { return lease::clock::now() > outlived || !first.proof->holds(); });
  CHECK(first.proof->holds());

  etcd.signal_first_member(SIGSTOP);
  CHECK(a.news(2).number == 0);
  CHECK(eventually([&] { return !a.standing->trouble().empty(); }));
  etcd.signal_first_member(SIGCONT);
  CHECK(a.news(3).number > first.number);
  CHECK_FALSE(first.proof->holds());
  CHECK(eventually([&] { return a.standing->trouble().empty(); }));
}

TEST_CASE("a lease that has ended can be revoked, and etcd's errors are told", "[etcd]") {
  etcd_rig etcd;
  etcd_client client = etcd.client();
  const std::uint64_t lease = client.grant(3s);
  client.revoke(lease);
  CHECK_NOTHROW(client.revoke(lease));
  CHECK(client.keep_alive(lease) == 0s);
  try {
    client.grant(std::chrono::seconds{INT64_MAX});
    FAIL("etcd granted an endless lease");
  } catch (const failure& error) {
    CHECK_THAT(error.one_line(), Contains("too large"));
  }
}

TEST_CASE("a standby follows a holder that has died, past a member that hangs", "[etcd]") {
  etcd_rig etcd{3};
  etcd_client dead = etcd.client();
  dead.put_if({}, "offices/tm", "dead", dead.grant(3s));
  const std::uint64_t dead_term = dead.get("offices/tm").created;
  const candidate a{etcd.settings, "a"};
  etcd.signal_first_member(SIGSTOP);
  CHECK(a.news(1).number > dead_term);
}

TEST_CASE("only the holder of an office saves, and only the cluster's key reads", "[etcd]") {
  etcd_rig etcd{1, "https"};
  etcd.settings.lease = 1h;
  etcd.settings.etcd.insert(etcd.settings.etcd.begin(), loopback_url("https"));
  candidate a{etcd.settings, "a"};
  sealed_store store{etcd.settings};
  const term held = a.news(1);
  CHECK_FALSE(store.load());
  CHECK_THROWS_WITH(store.save("x", "vacant", {}), Contains("no longer"));
  for (const std::string& text : {std::string{}, buffer::fixtures::noise(100'000, 1), {"sesame"}}) {
    store.save(text, "tm", held);
    CHECK(sealed_store{etcd.settings}.load() == text);
  }
  a.standing->resign(0s);
  CHECK(a.news(3).number > held.number);
  CHECK_THROWS_WITH(store.save("late", "tm", held), Contains("no longer the tm"));
  CHECK(store.load() == "sesame");

  etcd_client raw = etcd.client();
  const std::string sealed = raw.get("record").value;
  CHECK_THAT(sealed, !Contains("sesame"));
  etcd.set_key('8');
  CHECK_THROWS_WITH(sealed_store{etcd.settings}.load(), Contains("cannot decrypt"));
  etcd.set_key('7', 63);
  CHECK_THROWS_WITH(sealed_store{etcd.settings}, Contains("not a cluster's key"));
  for (std::size_t at = 0; at < sealed.size(); at += 5) {
    std::string changed = sealed;
    ++changed[at];
    raw.put_if({}, "record", changed);
    CHECK_THROWS_WITH(store.load(), Contains(at == 0 ? "a newer hihooi" : "cannot decrypt"));
    raw.put_if({}, "record", sealed.substr(0, at));
    CHECK_THROWS_WITH(store.load(), Contains("cannot decrypt"));
  }

  config::cluster_settings distrustful = etcd.settings;
  distrustful.etcd_ca.clear();
  CHECK_THROWS_WITH(etcd_client(distrustful, 10s).get("record"), Contains("does not answer"));
}

}  // namespace hihooi::actors
