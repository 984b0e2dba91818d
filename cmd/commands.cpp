#include "cmd/command.hpp"
#include "cmd/diversity.hpp"

namespace hihooi::cmd {

std::vector<command> all_commands() {
  return {init_command(),
          check_command(),
          start_command(),
          status_command(),
          sql_command(),
          explain_command(),
          wait_command(),
          verify_command(),
          replica_list_command(),
          replica_add_command(),
          replica_remove_command(),
          replica_rebuild_command(),
          replica_set_command(),
          replica_pause_command(),
          replica_resume_command(),
          diversity_mismatches_command(),
          diversity_repair_command(),
          reload_command(),
          promote_command(),
          checkpoint_command(),
          restore_command(),
          detach_command(),
          certificates_command(),
          node_forget_command(),
          completion_command(),
          manual_command()};
}

}  // namespace hihooi::cmd
