#pragma once

#include <cstdio>
#include <iosfwd>

namespace hihooi::cmd {

/// While it lives, each line that a library prints to `stderr`, `std::cerr` or `std::cout` is
/// logged as a warning instead. That happens within the call, so the last words before a crash are
/// kept.
class stray_output {
 public:
  stray_output();
  ~stray_output();
  stray_output(const stray_output&) = delete;
  stray_output& operator=(const stray_output&) = delete;

 private:
  std::FILE* stderr_;
  std::streambuf* cerr_;
  std::streambuf* cout_;
};

}  // namespace hihooi::cmd
