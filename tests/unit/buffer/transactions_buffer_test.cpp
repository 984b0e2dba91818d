#include "buffer/transactions_buffer.hpp"

#include <spawn.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <catch2/catch.hpp>
#include <csignal>
#include <utility>

#include "config/failure.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::buffer {
namespace {

using namespace fixtures;
using namespace std::chrono_literals;

constexpr history_id history{0x2a};
constexpr std::size_t megabyte = 1 << 20;

/// A real memcached, and a buffer whose timeout a busy machine does not reach.
class running_memcached {
 public:
  running_memcached() { start(); }
  ~running_memcached() { kill(); }

  void start() {
    std::vector<std::string> words{"memcached", "-s", socket, "-m", "16", "-t", "1"};
    if (::geteuid() == 0) words.insert(words.end(), {"-u", "root"});
    std::vector<char*> arguments(words.size() + 1);
    std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
    REQUIRE(::posix_spawnp(&pid_, "memcached", nullptr, nullptr, arguments.data(), environ) == 0);
    REQUIRE(eventually([&] {
      transactions_buffer probe{{{socket}, "secret"}, 5s};
      probe.put(history_id{1}, parts_of(1, 1));
      return !probe.get(history_id{1}, tsid{1}, tsid{1}, 1).empty();
    }));
  }

  void kill() {
    if (pid_ == 0) return;
    signal(SIGKILL);
    ::waitpid(std::exchange(pid_, 0), nullptr, 0);
  }

  void signal(int number) const { ::kill(pid_, number); }

  std::vector<encoded_part> get(std::uint64_t first, std::uint64_t last,
                                std::size_t max_bytes = 100 * megabyte) {
    return recent.get(history, tsid{first}, tsid{last}, max_bytes);
  }

  static bool works(transactions_buffer& buffer) {
    return eventually([&] {
      buffer.put(history, parts_of(1, 3));
      return same(buffer.get(history, tsid{1}, tsid{3}, megabyte), parts_of(1, 3));
    });
  }

  temporary_folder folder;
  std::string socket = folder.path() / "memcached";
  transactions_buffer recent{{{socket}, "secret"}, 5s};

 private:
  pid_t pid_ = 0;
};

/// Answers the first request on each connection with the same bytes, once or until the client has
/// had enough, and hangs up.
class babbling_server {
 public:
  babbling_server(const std::string& path, const std::string& answer, bool repeats = false)
      : listener_(::socket(AF_UNIX, SOCK_STREAM, 0)) {
    sockaddr_un address{.sun_family = AF_UNIX};
    path.copy(address.sun_path, sizeof(address.sun_path) - 1);
    REQUIRE(::bind(listener_, reinterpret_cast<sockaddr*>(&address), sizeof(address)) == 0);
    REQUIRE(::listen(listener_, 8) == 0);
    thread_ = std::thread{[this, answer, repeats] {
      for (int peer = 0; (peer = ::accept(listener_, nullptr, nullptr)) >= 0; ::close(peer)) {
        std::array<char, 4096> request{};
        if (::recv(peer, request.data(), request.size(), 0) <= 0) continue;
        while (::send(peer, answer.data(), answer.size(), MSG_NOSIGNAL) >= 0 && repeats) continue;
      }
    }};
  }
  ~babbling_server() {
    ::shutdown(listener_, SHUT_RDWR);
    thread_.join();
    ::close(listener_);
  }

 private:
  int listener_;
  std::thread thread_;
};

TEST_CASE_METHOD(running_memcached, "the buffer gives a run of TStates, up to the first miss") {
  recent.put(history, parts_of(1, 700));
  recent.put(history, parts_of(702, 710));
  CHECK(same(get(1, 710), parts_of(1, 700)));
  CHECK(same(get(5, 6), parts_of(5, 6)));
  CHECK(same(get(5, 700, 1), parts_of(5, 5)));
  CHECK(get(701, 710).empty());
  CHECK(recent.get(history_id{7}, tsid{1}, tsid{9}, megabyte).empty());
  CHECK(same(get(702, 799), parts_of(702, 710)));
}

TEST_CASE_METHOD(running_memcached, "a part larger than an item comes back whole") {
  const std::vector<encoded_part> parts{part_of(1), part_of(2, 3 * megabyte), part_of(3)};
  recent.put(history, parts);
  CHECK(same(get(1, 3), parts));
  CHECK(same(get(2, 3, megabyte), {parts[1]}));
}

TEST_CASE_METHOD(running_memcached,
                 "huge parts and TStates of many parts are left to the archive") {
  recent.put(history, std::vector{part_of(1, 9 * megabyte), part_of(2, 20, 0, false),
                                  part_of(2, 20, 1), part_of(3)});
  CHECK(get(1, 3).empty());
  CHECK(get(2, 3).empty());
  CHECK(same(get(3, 3), parts_of(3, 3)));
}

TEST_CASE_METHOD(running_memcached, "an evicted TState is a miss") {
  for (std::uint64_t id = 1; id <= 400; ++id) {
    recent.put(history, parts_of(id, id, 100'000));
    REQUIRE(get(401, 401).empty());  // The answer shows that the server has taken the item.
  }
  CHECK(get(1, 400).empty());
  CHECK(same(get(398, 400), parts_of(398, 400, 100'000)));
}

TEST_CASE_METHOD(running_memcached, "an item that is not what its key says is a miss") {
  recent.put(history, parts_of(1, 1));
  recent.put(history_id{7}, parts_of(2, 2));
  REQUIRE(get(1, 1).size() == 1);
  memcached_client raw{{socket}, 5s};
  std::string item = "garbage";
  const std::string source = GENERATE("none", "hihooi:2a:1:0:0", "hihooi:7:2:0:0");
  bool copied = false;
  raw.get({&source, 1}, [&](std::string_view, std::string_view found) {
    item = found;
    copied = true;
  });
  REQUIRE(copied == (source != "none"));
  const std::string target = "hihooi:2a:2:0:0";
  raw.set(target, item);
  raw.flush();
  raw.get({&target, 1}, [&](std::string_view, std::string_view found) { CHECK(found == item); });
  CHECK(same(get(1, 2), parts_of(1, 1)));
  CHECK(works(recent));
}

TEST_CASE_METHOD(running_memcached,
                 "an item of another cluster, or with any byte changed, is a miss") {
  transactions_buffer forger{{{socket}, "another secret"}, 5s};
  forger.put(history, parts_of(1, 1));
  REQUIRE(forger.get(history, tsid{1}, tsid{1}, megabyte).size() == 1);
  CHECK(get(1, 1).empty());
  REQUIRE(works(recent));

  memcached_client raw{{socket}, 5s};
  const std::string key = "hihooi:2a:1:0:0";
  std::string item;
  raw.get({&key, 1}, [&](std::string_view, std::string_view found) { item = found; });
  for (std::size_t place = 0; place <= item.size(); ++place) {
    std::string changed = item;
    if (place < item.size()) changed[place] ^= 1;
    raw.set(key, changed);
    raw.get({&key, 1}, [&](std::string_view, std::string_view found) { CHECK(found == changed); });
    transactions_buffer reader{{{socket}, "secret"}, 5s};
    CHECK(reader.get(history, tsid{1}, tsid{1}, megabyte).empty() == (changed != item));
  }
}

TEST_CASE_METHOD(running_memcached,
                 "items are spread over servers, and one's death spares the rest") {
  running_memcached second;
  transactions_buffer both{{{socket, second.socket}, "secret"}, 5s};
  both.put(history, parts_of(1, 100));
  CHECK(same(both.get(history, tsid{1}, tsid{100}, megabyte), parts_of(1, 100)));
  second.kill();
  std::size_t hits = 0;
  for (std::uint64_t id = 1; id <= 100; ++id)
    hits += both.get(history, tsid{id}, tsid{id}, 1).size();
  CHECK((hits > 20 && hits < 80));
}

TEST_CASE_METHOD(running_memcached, "the buffer outlives the death of its server") {
  REQUIRE(works(recent));
  kill();
  recent.put(history, parts_of(1, 3));
  CHECK(get(1, 3).empty());
  start();
  CHECK(works(recent));
}

TEST_CASE_METHOD(running_memcached, "a hung server is left alone for a while") {
  memcached_client writer{{socket}, 24h};
  transactions_buffer reader{{{socket}, "secret"}, 20ms};
  REQUIRE(works(reader));
  signal(SIGSTOP);
  const std::string item(100'000, 'x');
  CHECK(eventually([&] {
    writer.set("key", item);
    writer.flush();
    return !writer.available();
  }));
  CHECK(reader.get(history, tsid{1}, tsid{3}, megabyte).empty());
  signal(SIGCONT);
  CHECK(works(reader));
}

TEST_CASE("a server that talks nonsense gives only misses") {
  const std::string answer = GENERATE(
      noise(3'000, 1), noise(100'000, 2), std::string(5'000, 'V'), "VALUE\r\n", "ERROR\r\n",
      "HTTP/1.1 400 Bad Request\r\n\r\n", "VALUE hihooi:2a:1:0:0 0 900\r\nshort",
      "VALUE hihooi:2a:1:0:0 0 0\r\n\r\nEND\r\n", "VALUE other 0 1\r\nx\r\nEND\r\n",
      "VALUE hihooi:2a:1:0:0 0 99999999999\r\nx", "VALUE hihooi:2a:1:0:0 0 -2\r\nEND\r\n",
      "VALUE hihooi:2a:1:0:0 0 18446744073709551614\r\nEND\r\n", "VALUE hihooi:2a:1:0:0 0\r\n",
      "VALUE " + std::string(300, 'k') + " 0 1\r\nx\r\nEND\r\n",
      "VALUE " + std::string(70'000, 'k') + " 0 1\r\nx\r\nEND\r\n", "VALUE  0 0\r\n\r\nEND\r\n",
      "VALUE hihooi:2a:1:0:0 0 1\r\nxxEND\r\n", "END\r\nEND\r\n", "STORED\r\n", "STAT a b\r\n",
      "7\r\n");
  CAPTURE(answer.substr(0, 40));
  const temporary_folder folder;
  const std::string socket = folder.path() / "socket";
  const babbling_server server{socket, answer};
  transactions_buffer recent{{{socket}, "secret"}, 1s};
  CHECK(recent.get(history, tsid{1}, tsid{3}, megabyte).empty());
}

TEST_CASE("a server that never stops talking is hung up on") {
  const std::string answer =
      GENERATE("VALUE key 0 1\r\nx\r\n", "VALUE key 0 1000000\r\n", "x", "\r\n");
  const temporary_folder folder;
  const std::string socket = folder.path() / "socket";
  const babbling_server server{socket, answer, true};
  memcached_client client{{socket}, 24h};
  int hits = 0;
  client.get(std::vector<std::string>{"key"}, [&](auto, auto) { ++hits; });
  CHECK(hits <= 1);
}

TEST_CASE("a server of another protocol is left alone for a while") {
  const temporary_folder folder;
  const std::string socket = folder.path() / "socket";
  const babbling_server server{socket, "HTTP/1.1 400 Bad Request\r\n\r\n"};
  memcached_client client{{socket}, 1min};
  CHECK(eventually([&] {
    client.get(std::vector<std::string>{"key"}, [](auto, auto) { FAIL("an item came"); });
    return !client.available();
  }));
}

TEST_CASE("with no server the buffer is empty, and a wrong address is refused") {
  transactions_buffer recent{{}, 1s};
  recent.put(history, parts_of(1, 1));
  CHECK(recent.get(history, tsid{1}, tsid{1}, megabyte).empty());
  for (const char* address : {"", "host", "host:", ":1", "host:0", "host:70000", "host:1x"}) {
    CHECK_THROWS_AS(transactions_buffer({{address}}, 1s), usage_failure);
  }
}

}  // namespace
}  // namespace hihooi::buffer
