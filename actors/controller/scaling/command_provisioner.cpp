#include "actors/controller/scaling/command_provisioner.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <absl/strings/ascii.h>
#include <fmt/format.h>

#include "actors/controller/waiting.hpp"
#include "config/failure.hpp"
#include "config/text_file.hpp"
#include "config/wording.hpp"
#include "engines/child_process.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t most_output_bytes = 16 << 20;

/// A file that no disk ever holds.
class memory_file {
 public:
  memory_file() : descriptor_(memfd_create("output", MFD_CLOEXEC)) {
    if (descriptor_ < 0) throw failure("cannot run a command", config::system_reason(errno));
  }
  ~memory_file() { close(descriptor_); }
  memory_file(const memory_file&) = delete;
  memory_file& operator=(const memory_file&) = delete;

  /// It holds in a child too, until that starts its program.
  fs::path path() const { return fmt::format("/proc/self/fd/{}", descriptor_); }
  std::string read() const { return config::read_bytes(descriptor_, "the command's output"); }

 private:
  int descriptor_;
};

bool is_too_large(const fs::path& file) {
  std::error_code missing;
  return fs::file_size(file, missing) > most_output_bytes && !missing;
}

std::string last_line_of(const std::string& output) {
  const std::string text{absl::StripAsciiWhitespace(output)};
  return std::string{absl::StripAsciiWhitespace(text.substr(text.rfind('\n') + 1))};
}

}  // namespace

config::replica_settings command_provisioner::create(const std::string& name,
                                                     const cluster_record& /*record*/,
                                                     const std::stop_token& stop) {
  const std::string line = last_line_of(run("create", commands_.create, name, stop));
  try {
    config::database_url url = config::parse_database_url(line);
    anchor_paths(url, commands_.folder);
    return {.name = name, .url = std::move(url)};
  } catch (const usage_failure& error) {
    throw failure("the create command did not print a database's URL as its last line",
                  line.empty() ? "It printed nothing." : error.detail(), error.hint());
  }
}

void command_provisioner::destroy(const std::string& name, const std::stop_token& stop) {
  run("destroy", commands_.destroy, name, stop);
}

std::string command_provisioner::run(std::string_view purpose, std::vector<std::string> command,
                                     const std::string& name, const std::stop_token& stop) const {
  command.push_back(name);
  const memory_file output;
  const fs::path errors = data_dir_ / fmt::format("scaling-{}.log", purpose);
  fs::remove(errors);
  engines::child_process child{{.command = std::move(command),
                                .output = output.path(),
                                .working_dir = commands_.folder,
                                .errors = errors}};
  const auto floods = [&] { return is_too_large(output.path()) || is_too_large(errors); };
  eventually(commands_.timeout, stop, [&] { return child.poll() || floods(); });
  const std::optional<int> code = child.poll();
  if (code == 0 && !floods()) return output.read();

  std::string how = fmt::format("exited with {}", code.value_or(0));
  if (!code) {
    // With its own children, or they would go on making what `destroy` is about to delete.
    kill(-child.pid(), SIGKILL);
    how = stop.stop_requested() ? "was stopped" : "outlasted command_timeout";
  }
  if (floods()) how = "printed too much";
  throw failure(fmt::format("the {} command for \"{}\" {}", purpose, name, how), {},
                fmt::format("Its error output is in {}.", errors.native()));
}

}  // namespace hihooi::actors
