#include "engines/child_output.hpp"

#include <spdlog/spdlog.h>

#include <condition_variable>
#include <fstream>

#include "config/redaction.hpp"

namespace hihooi::engines {
namespace {

constexpr std::chrono::milliseconds relay_interval{250};

/// As each entry of a server's log does: 2030-01-31 and a space.
bool begins_with_date(std::string_view line) {
  return line.size() > 10 && line.find_first_not_of("0123456789-") == 10 && line[10] == ' ';
}

std::uintmax_t size_of(const std::filesystem::path& file) {
  std::error_code missing;
  const std::uintmax_t size = std::filesystem::file_size(file, missing);
  return missing ? 0 : size;
}

}  // namespace

std::optional<std::string> output_filter::pass(const std::string& line) {
  if (line.empty() || (is_quoting_ && !begins_with_date(line))) return std::nullopt;
  std::string shown = config::without_values(line);
  const bool is_statement = line.starts_with("LINE ");
  is_quoting_ = is_statement || shown != line;
  if (is_statement) return std::nullopt;
  return shown;
}

std::jthread relay_output(std::string program, std::filesystem::path file) {
  std::uintmax_t done = size_of(file);
  return std::jthread{[program = std::move(program), file = std::move(file),
                       done](const std::stop_token& stop) mutable {
    output_filter filter;
    std::mutex mutex;
    std::unique_lock lock{mutex};
    for (bool is_last = false; !is_last;) {
      std::condition_variable_any{}.wait_for(lock, stop, relay_interval, [] { return false; });
      is_last = stop.stop_requested();
      if (size_of(file) <= done) continue;
      std::ifstream text{file};
      text.seekg(static_cast<std::streamoff>(done));
      for (std::string line; std::getline(text, line) && (is_last || !text.eof());) {
        done += line.size() + 1;
        if (const auto shown = filter.pass(line)) spdlog::debug("{}: {}", program, *shown);
      }
    }
  }};
}

}  // namespace hihooi::engines
