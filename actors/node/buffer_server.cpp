#include "actors/node/buffer_server.hpp"

#include <unistd.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "actors/controller/waiting.hpp"
#include "config/failure.hpp"
#include "config/text_file.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr const char* socket_name = "memcached.sock";

engines::child_options memcached_options(const data_folder& folder, std::size_t memory_mb) {
  // The socket's name is relative, so that the folder's path may be of any length. A cache has
  // nothing to save, so it is killed.
  engines::child_options options{
      .command = {"memcached", "-s", socket_name, "-a", "0600", "-p", "0", "-U", "0", "-t", "1",
                  "-m", std::to_string(memory_mb)},
      .output = folder.path() / "memcached.log",
      .working_dir = folder.path(),
      .stop_signal = SIGKILL};
  // Root must name a user. A change to another would clear the signal that ends it with us.
  if (geteuid() == 0) options.command.insert(options.command.end(), {"-u", "root"});
  return options;
}

}  // namespace

buffer_server::buffer_server(const data_folder& folder, const config::buffer_settings& settings)
    : options_(memcached_options(folder, settings.memory_mb)),
      address_(folder.short_path(socket_name)) {
  std::future<void> started = first_start_.get_future();
  keeper_ = std::jthread{[this](const std::stop_token& stop) { keep_running(stop); }};
  started.get();
}

void buffer_server::keep_running(const std::stop_token& stop) {
  for (auto pause = 0ms; rest(pause, stop);) {
    try {
      run_once(stop);
      pause = 100ms;
    } catch (const std::exception& error) {
      if (!has_started_) return first_start_.set_exception(std::current_exception());
      spdlog::error("{}", describe(error));
      pause = std::min<std::chrono::milliseconds>(pause * 2, 30s);
    }
  }
  unlink(address_.c_str());
}

void buffer_server::run_once(const std::stop_token& stop) {
  unlink(address_.c_str());
  unlink(options_.output.c_str());
  engines::child_process child{options_};
  const auto listens = [&] { return access(address_.c_str(), F_OK) == 0; };
  eventually(10s, stop, [&] { return listens() || child.poll(); });
  if (!listens() && !stop.stop_requested()) {
    const std::string log = config::read_text_file(options_.output);
    throw failure("memcached did not start", log.substr(0, log.find('\n')),
                  "Check that data_dir is on a file system that can hold a socket.");
  }
  if (!std::exchange(has_started_, true)) first_start_.set_value();
  while (rest(200ms, stop)) {
    if (const auto code = child.poll()) {
      spdlog::warn("memcached ended with status {}, and is started again", *code);
      return;
    }
  }
}

}  // namespace hihooi::actors
