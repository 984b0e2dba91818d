#pragma once

#include "cmd/command.hpp"

namespace hihooi::cmd {

command diversity_mismatches_command();
command diversity_repair_command();

}  // namespace hihooi::cmd
