#include "cmd/stray_output.hpp"

#include <spdlog/spdlog.h>

#include <ext/stdio_sync_filebuf.h>
#include <iostream>
#include <utility>

namespace hihooi::cmd {
namespace {

constexpr std::size_t longest_line = 4096;

/// CAF goes on to print the whole message, which may hold rows or passwords.
std::string_view without_contents(std::string_view line) {
  if (!line.starts_with("*** unexpected message")) return line;
  return line.substr(0, line.find(']') + 1);
}

/// The stream's lock guards the line.
ssize_t take_bytes(void* cookie, const char* bytes, std::size_t size) {
  // spdlog reports its own errors on this stream.
  thread_local bool is_logging = false;
  if (std::exchange(is_logging, true)) return static_cast<ssize_t>(size);
  std::string& line = *static_cast<std::string*>(cookie);
  for (const char byte : std::string_view{bytes, size}) {
    if (byte != '\n') {
      if (line.size() < longest_line) line += byte;
    } else if (!line.empty()) {
      spdlog::warn("{}", without_contents(line));
      line.clear();
    }
  }
  is_logging = false;
  return static_cast<ssize_t>(size);
}

/// It is never closed, since another thread may be using it to the last.
std::FILE* open_logged_stream() {
  std::FILE* stream = fopencookie(new std::string, "w", {.write = take_bytes});
  std::setvbuf(stream, nullptr, _IONBF, 0);
  return stream;
}

}  // namespace

stray_output::stray_output() {
  static auto* const logged = new __gnu_cxx::stdio_sync_filebuf<char>{open_logged_stream()};
  stderr_ = std::exchange(stderr, logged->file());
  cerr_ = std::cerr.rdbuf(logged);
  cout_ = std::cout.rdbuf(logged);
}

stray_output::~stray_output() {
  stderr = stderr_;
  std::cerr.rdbuf(cerr_);
  std::cout.rdbuf(cout_);
}

}  // namespace hihooi::cmd
