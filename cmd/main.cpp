#include "cmd/command.hpp"
#include "engines/registry.hpp"

int main(int argc, char** argv) {
  using namespace hihooi::cmd;
  hihooi::engines::introduce_all();
  return static_cast<int>(run_command_line(all_commands(), {argv + 1, argv + argc}));
}
