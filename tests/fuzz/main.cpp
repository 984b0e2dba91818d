// Runs seeded rounds of each target, or of the one named. See docs/contributing.md.

#include <algorithm>
#include <array>
#include <charconv>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>

#include "tests/fuzz/fuzzing.hpp"

// Its header comes with GCC, where clang-tidy does not look.
extern "C" void __sanitizer_set_death_callback(void (*callback)());

// Every kind of failure ends in ASan, which prints the stack and calls `say_how_to_repeat`.
extern "C" const char* __asan_default_options() {
  return "handle_abort=1:max_allocation_size_mb=64";
}

extern "C" const char* __ubsan_default_options() {
  return "abort_on_error=1";
}

namespace hihooi::fuzz {
namespace {

struct target {
  const char* name;
  outcome (*round)(dice&);
};

constexpr std::array targets{target{"messages", wire_messages},
                             target{"parameters", wire_parameters},
                             target{"scram", scram},
                             target{"stream", replication_stream},
                             target{"binlog", binlog_events},
                             target{"tstate", tstate},
                             target{"sql", sql_text}};

const target* running_target = nullptr;
std::uint64_t running_seed = 0;

void say_how_to_repeat() {
  if (running_target == nullptr) return;
  std::fprintf(stderr, "To repeat: FUZZ_SEED=%" PRIu64 " FUZZ_ROUNDS=1 build/fuzz_tests %s\n",
               running_seed, running_target->name);
}

std::uint64_t setting(const char* name, std::uint64_t otherwise) {
  const char* found = std::getenv(name);
  if (found == nullptr) return otherwise;
  const std::string_view text = found;
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error == std::errc{} && end == text.end() && number > 0) return number;
  std::fprintf(stderr, "%s must be a whole number above 0\n", name);
  std::exit(2);
}

/// False if nearly all inputs met one fate, since they then test little.
bool run(const target& tested, std::uint64_t first_seed, std::uint64_t rounds) {
  std::uint64_t accepted = 0;
  running_target = &tested;
  for (running_seed = first_seed; running_seed != first_seed + rounds; ++running_seed) {
    dice roll{running_seed};
    if (tested.round(roll) == outcome::accepted) ++accepted;
  }
  running_target = nullptr;
  const bool varied = rounds < 1'000 || std::min(accepted, rounds - accepted) >= rounds / 100;
  std::fprintf(stderr, "%s: %" PRIu64 " accepted, %" PRIu64 " refused%s\n", tested.name, accepted,
               rounds - accepted, varied ? "" : ", which is too one-sided");
  return varied;
}

int run_named(std::span<char*> names) {
  const std::uint64_t first_seed = setting("FUZZ_SEED", 1);
  const std::uint64_t rounds = setting("FUZZ_ROUNDS", 5'000);
  const auto is_chosen = [&](const target& each) {
    return names.empty() || std::string_view{names.front()} == each.name;
  };
  if (names.size() > 1 || std::ranges::none_of(targets, is_chosen)) {
    std::fputs("Usage: fuzz_tests [TARGET]\nTargets:\n", stderr);
    for (const target& each : targets) std::fprintf(stderr, "  %s\n", each.name);
    return 2;
  }
  __sanitizer_set_death_callback(say_how_to_repeat);
  int status = 0;
  for (const target& each : targets) {
    if (is_chosen(each) && !run(each, first_seed, rounds)) status = 1;
  }
  return status;
}

}  // namespace
}  // namespace hihooi::fuzz

int main(int count, char** arguments) {
  return hihooi::fuzz::run_named({arguments + 1, arguments + count});
}
