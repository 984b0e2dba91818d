#include "cmd/server_log.hpp"

#include <unistd.h>

#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include <array>

#include "cmd/log_line.hpp"

namespace hihooi::cmd {
namespace {

constexpr std::size_t most_held_bytes = std::size_t{1} << 16;

std::string_view view_of(spdlog::string_view_t text) {
  return {text.data(), text.size()};
}

class guarded_logger final : public spdlog::logger {
 public:
  using logger::logger;

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    const std::string text = loggable(view_of(message.payload));
    spdlog::details::log_msg guarded = message;
    guarded.payload = text;
    logger::sink_it_(guarded);
  }
};

}  // namespace

class server_log::holding_sink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  void set_format(config::log_format format) { format_ = format; }

  void release(bool drops_held) {
    const std::scoped_lock lock{mutex_};
    holding_ = false;
    if (drops_held) pending_.clear();
    write_pending();
  }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    pending_ +=
        log_line(format_, message.time, view_of(spdlog::level::to_string_view(message.level)),
                 view_of(message.payload));
    if (!holding_ || pending_.size() > most_held_bytes) write_pending();
  }

  void flush_() override {}

  /// Not through `stderr`, which leads back here.
  void write_pending() {
    for (std::string_view rest = pending_; !rest.empty();) {
      const ssize_t written = TEMP_FAILURE_RETRY(write(STDERR_FILENO, rest.data(), rest.size()));
      if (written <= 0) break;
      rest.remove_prefix(written);
    }
    pending_.clear();
  }

  std::atomic<config::log_format> format_ = config::log_format::text;
  bool holding_ = true;
  std::string pending_;
};

server_log::server_log(const config::log_settings& settings)
    : sink_(std::make_shared<holding_sink>()) {
  spdlog::set_default_logger(std::make_shared<guarded_logger>("hihooi", sink_));
  configure(settings);
}

void server_log::configure(const config::log_settings& settings) {
  constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                              spdlog::level::err};
  const spdlog::level::level_enum level = levels.at(static_cast<std::size_t>(settings.level));
  sink_->set_format(settings.format);
  sink_->set_level(level);
  spdlog::set_level(std::min(level, spdlog::level::info));
  if (level == spdlog::level::debug) release();
}

void server_log::release() {
  sink_->release(false);
}

void server_log::drop_held_lines() {
  sink_->release(true);
}

}  // namespace hihooi::cmd
