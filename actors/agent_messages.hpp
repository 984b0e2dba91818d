#pragma once

#include <caf/type_id.hpp>
#include <cstdint>
#include <string>
#include <vector>

#include "actors/serialization.hpp"
#include "config/database_url.hpp"

// What passes between an agent and the nodes that use its database files. Whatever an actor opens
// there is closed when that actor goes down.
namespace hihooi::actors {

// Calls of the engine interface -------------------------------------------------------------------

enum class database_part {
  primary,
  primary_snapshot,
  replica,
  replica_snapshot,
  succession,
  portable_snapshot,
  caretaker
};

/// To the agent. The answer comes from the actor that takes the calls.
struct open_database {
  config::database_url url;
  database_part part = database_part::primary;
  std::string primary_scheme;
  std::vector<std::string> tables;  ///< Of a partial replica.
};

/// One at a time. Before it answers, the far side may call back in the same way.
struct database_call {
  std::uint32_t method = 0;  ///< See agent/methods.hpp.
  std::vector<char> arguments;
};

struct database_answer {
  std::vector<char> result;
};

enum class error_kind { failure, unreachable, usage_failure, damaged_seed };

struct database_error {
  error_kind kind = error_kind::failure;
  std::string message;
  std::string detail;
  std::string hint;
};

// A client's connection ---------------------------------------------------------------------------

/// To the agent. The answer is the first credit, from the far end of the tunnel, or an error.
struct open_tunnel {
  config::database_url url;
  bool read_only = true;
  std::string primary_scheme;
};

struct tunnel_bytes {
  std::string bytes;
};

/// The sender has room for this many more bytes.
struct tunnel_credit {
  std::uint64_t bytes = 0;
};

/// Cancels the running statement. It needs no credit.
struct tunnel_cancel {};

}  // namespace hihooi::actors

#define HIHOOI_MESSAGE(name) CAF_ADD_TYPE_ID(hihooi_agent, (::hihooi::actors::name))
CAF_BEGIN_TYPE_ID_BLOCK(hihooi_agent, first_custom_type_id + 300)
HIHOOI_MESSAGE(open_database)
HIHOOI_MESSAGE(database_call)
HIHOOI_MESSAGE(database_answer)
HIHOOI_MESSAGE(database_error)
HIHOOI_MESSAGE(open_tunnel)
HIHOOI_MESSAGE(tunnel_bytes)
HIHOOI_MESSAGE(tunnel_credit)
HIHOOI_MESSAGE(tunnel_cancel)
CAF_END_TYPE_ID_BLOCK(hihooi_agent)
#undef HIHOOI_MESSAGE
