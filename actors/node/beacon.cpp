#include "actors/node/beacon.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <array>

#include "actors/controller/data_folder.hpp"
#include "actors/controller/waiting.hpp"
#include "config/values.hpp"

namespace hihooi::actors {
namespace {

constexpr timeval patience{.tv_sec = 5};

/// Named by the folder's inode, which is the same by any path and differs between containers.
/// A file's own inode changes when an editor saves it.
sockaddr_un address_of(const std::filesystem::path& subject) {
  std::error_code ignored;
  const std::filesystem::path whole = std::filesystem::absolute(subject, ignored);
  const bool is_folder = std::filesystem::is_directory(whole, ignored);
  struct stat folder{};
  stat((is_folder ? whole : whole.parent_path()).c_str(), &folder);
  sockaddr_un address{.sun_family = AF_UNIX};
  fmt::format_to(address.sun_path + 1, "hihooi/1/{:x}/{:x}/{:x}", folder.st_dev, folder.st_ino,
                 std::hash<std::string>{}(is_folder ? "" : whole.filename().native()));
  return address;
}

int new_socket() {
  return socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
}

std::optional<uid_t> user_at(int socket) {
  ucred peer{};
  socklen_t size = sizeof peer;
  if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return std::nullopt;
  return peer.uid;
}

void answer_callers(int listener, const std::string& answer, const std::stop_token& stop) {
  const std::stop_callback interrupt{stop, [&] { shutdown(listener, SHUT_RDWR); }};
  while (!stop.stop_requested()) {
    const int caller = accept4(listener, nullptr, nullptr, SOCK_CLOEXEC);
    if (caller < 0) {
      rest(std::chrono::milliseconds{100}, stop);
      continue;
    }
    if (const std::optional<uid_t> user = user_at(caller); user == geteuid() || user == 0U) {
      send(caller, answer.data(), answer.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    }
    close(caller);
  }
}

/// Only if the file is that user's, so that no beacon can ask for another's secret.
std::optional<std::string> token_of(uid_t user, const std::filesystem::path& data_dir) {
  const int file =
      open((data_dir / admin_token_file).c_str(), O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
  if (file < 0) return std::nullopt;
  struct stat facts{};
  std::array<char, 4096> bytes{};
  const bool is_read = fstat(file, &facts) == 0 && S_ISREG(facts.st_mode) && facts.st_uid == user &&
                       read(file, bytes.data(), bytes.size() - 1) > 0;
  close(file);
  if (!is_read) return std::nullopt;
  const std::string text{bytes.data()};
  return text.substr(0, text.find('\n'));
}

}  // namespace

beacon::beacon(const std::filesystem::path& file, const std::filesystem::path& data_dir,
               const config::address& admin) {
  const std::string answer =
      fmt::format("{} {}", to_string(admin), std::filesystem::absolute(data_dir).native());
  for (const std::filesystem::path& subject : {data_dir, file}) {
    const sockaddr_un address = address_of(subject);
    const int listener = listeners_.emplace_back(new_socket());
    if (bind(listener, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        listen(listener, SOMAXCONN) != 0) {
      if (subject == data_dir) {
        spdlog::warn("another process has this node's name for reload; use SIGHUP instead");
      }
      continue;
    }
    threads_.emplace_back([listener, answer](const std::stop_token& stop) {
      answer_callers(listener, answer, stop);
    });
  }
}

beacon::~beacon() {
  threads_.clear();
  for (const int listener : listeners_) close(listener);
}

std::optional<admin_contact> ask_beacon(const std::filesystem::path& known_by) {
  const sockaddr_un address = address_of(known_by);
  const int caller = new_socket();
  setsockopt(caller, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  setsockopt(caller, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  std::array<char, 8192> bytes{};
  const std::optional<uid_t> user =
      connect(caller, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0
          ? user_at(caller)
          : std::nullopt;
  if (user) recv(caller, bytes.data(), bytes.size() - 1, 0);
  close(caller);
  const std::string answer{bytes.data()};
  const std::size_t space = answer.find(' ');
  const std::optional<config::address> admin = config::parse_address(answer.substr(0, space));
  if (!user || !admin || space == std::string::npos) return std::nullopt;
  const std::filesystem::path data_dir = answer.substr(space + 1);
  std::error_code unknown;
  if (std::filesystem::is_directory(known_by, unknown) &&
      !std::filesystem::equivalent(known_by, data_dir, unknown)) {
    return std::nullopt;
  }
  const std::optional<std::string> token = token_of(*user, data_dir);
  if (!token) return std::nullopt;
  return admin_contact{*admin, *token};
}

}  // namespace hihooi::actors
