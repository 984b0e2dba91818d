#include "engines/child_process.hpp"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fmt/format.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <system_error>
#include <thread>

#include "config/failure.hpp"
#include "engines/child_output.hpp"

namespace hihooi::engines {
namespace {

constexpr std::chrono::seconds stop_grace{10};

struct account {
  uid_t user;
  gid_t group;
};

std::optional<account> account_to_become(const std::string& name) {
  if (name.empty() || geteuid() != 0) return std::nullopt;
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> storage{};
  getpwnam_r(name.c_str(), &entry, storage.data(), storage.size(), &found);
  if (found == nullptr) throw failure(fmt::format("the system user \"{}\" does not exist", name));
  return account{entry.pw_uid, entry.pw_gid};
}

std::vector<std::string> environment_with(const std::map<std::string, std::string>& added) {
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    if (!added.contains(text.substr(0, text.find('=')))) entries.push_back(text);
  }
  for (const auto& [name, value] : added) entries.push_back(fmt::format("{}={}", name, value));
  return entries;
}

std::vector<char*> pointers_to(std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  return pointers;
}

/// Runs between fork and exec, so it must not allocate.
bool prepare_child(const child_options& options, std::optional<account> become, pid_t parent) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  // Out of our process group, or a terminal's Ctrl-C would end it before we are done with it.
  setsid();
  const int input = open("/dev/null", O_RDONLY | O_CLOEXEC);
  const char* log = options.output.empty() ? "/dev/null" : options.output.c_str();
  constexpr int append = O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC;
  const int output = open(log, append, 0600);
  const int errors = options.errors.empty() ? output : open(options.errors.c_str(), append, 0600);
  if (dup2(input, 0) < 0 || dup2(output, 1) < 0 || dup2(errors, 2) < 0) return false;
  close_range(3, ~0U, CLOSE_RANGE_CLOEXEC);
  if (!options.working_dir.empty() && chdir(options.working_dir.c_str()) != 0) return false;
  if (become &&
      (setgroups(0, nullptr) != 0 || setgid(become->group) != 0 || setuid(become->user) != 0)) {
    return false;
  }
  // A change of user clears the death signal, so this comes last.
  return prctl(PR_SET_PDEATHSIG, options.stop_signal) == 0 && getppid() == parent;
}

/// A program that a shell starts has a log with its own name.
std::string title_of(const child_options& options) {
  const std::string program = std::filesystem::path{options.command.front()}.filename();
  return program == "sh" ? options.output.stem().native() : program;
}

failure cannot_start(const child_options& options, int error) {
  return failure(fmt::format("cannot start {}", options.command.front()),
                 std::generic_category().message(error),
                 error == ENOENT ? "Install it, or put it on the PATH." : "");
}

}  // namespace

child_process::child_process(const child_options& options) : stop_signal_(options.stop_signal) {
  const std::optional<account> become = account_to_become(options.user);
  std::vector<std::string> words = options.command;
  std::vector<std::string> environment = environment_with(options.environment);
  const std::vector<char*> arguments = pointers_to(words);
  const std::vector<char*> variables = pointers_to(environment);
  if (!options.output.empty() && options.errors.empty()) {
    relay_ = relay_output(title_of(options), options.output);
  }
  std::array<int, 2> report{};
  if (pipe2(report.data(), O_CLOEXEC) != 0) throw cannot_start(options, errno);

  const pid_t parent = getpid();
  pid_ = fork();
  if (pid_ == 0) {
    if (prepare_child(options, become, parent)) {
      execvpe(arguments.front(), arguments.data(), variables.data());
    }
    const int error = errno;
    _exit(write(report[1], &error, sizeof error) < 0 ? 126 : 127);
  }
  int error = errno;
  close(report[1]);
  const bool failed = pid_ < 0 || TEMP_FAILURE_RETRY(read(report[0], &error, sizeof error)) > 0;
  close(report[0]);
  if (failed) {
    if (pid_ > 0) wait();
    throw cannot_start(options, error);
  }
}

child_process::~child_process() {
  if (poll()) return;
  kill(pid_, stop_signal_);
  const auto deadline = std::chrono::steady_clock::now() + stop_grace;
  while (!poll() && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds{2});
  }
  if (!poll()) kill(pid_, SIGKILL);
  wait();
}

std::optional<int> child_process::poll() {
  return reap(WNOHANG);
}

int child_process::wait() {
  return reap(0).value_or(-1);
}

std::optional<int> child_process::reap(int flags) {
  int status = 0;
  if (!exit_code_ && TEMP_FAILURE_RETRY(waitpid(pid_, &status, flags)) == pid_) {
    exit_code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return exit_code_;
}

}  // namespace hihooi::engines
