#include "cmd/command.hpp"

int main(int argc, char** argv) {
  using namespace hihooi::cmd;
  const std::vector<command> commands{
      start_command(),           status_command(),        sql_command(),
      explain_command(),         wait_command(),          verify_command(),
      replica_list_command(),    replica_add_command(),   replica_remove_command(),
      replica_rebuild_command(), replica_pause_command(), replica_resume_command(),
      promote_command(),         checkpoint_command(),    restore_command(),
      certificates_command(),    node_forget_command()};
  return static_cast<int>(run_command_line(commands, {argv + 1, argv + argc}));
}
