#pragma once

#include <memory>
#include <string_view>

#include "actors/agent/call_line.hpp"
#include "engines/portable/caretaker.hpp"

// The engine's connections, each over a line that an agent has opened.
namespace hihooi::actors {

std::unique_ptr<engines::primary> remote_primary(std::unique_ptr<call_line> line);
std::unique_ptr<engines::snapshot> remote_snapshot(std::unique_ptr<call_line> line);
std::unique_ptr<engines::replica> remote_replica(std::unique_ptr<call_line> line);
std::unique_ptr<engines::succession> remote_succession(std::unique_ptr<call_line> line);
std::unique_ptr<engines::portable::caretaker> remote_caretaker(std::unique_ptr<call_line> line);

/// What they throw for a call that only the TM or an extractor makes.
failure needs_own_node(std::string_view role);

}  // namespace hihooi::actors
