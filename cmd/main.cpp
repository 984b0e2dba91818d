#include "cmd/command.hpp"

int main(int argc, char** argv) {
  using namespace hihooi::cmd;
  return static_cast<int>(run_command_line(all_commands(), {argv + 1, argv + argc}));
}
