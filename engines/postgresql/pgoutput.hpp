#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "buffer/tstate.hpp"
#include "engines/postgresql/log_positions.hpp"

// The messages of logical replication with version 1 of the pgoutput protocol.
namespace hihooi::engines::postgresql::pgoutput {

/// Everything up to `sent` has been sent.
struct keepalive {
  lsn sent{};
  bool wants_reply = false;
};

struct begin {
  std::uint32_t xid = 0;
};

struct commit {
  lsn end{};
  std::int64_t time_us = 0;  ///< Since 1970.
};

struct relation {
  struct column {
    std::string name;
    std::uint32_t type = 0;
    bool is_key = false;  ///< Never under REPLICA IDENTITY FULL.
  };
  std::uint32_t oid = 0;
  std::string schema;
  std::string name;
  std::vector<column> columns;
};

/// Names a type that is not built in, before a relation that uses it.
struct type_name {
  std::uint32_t oid = 0;
  std::string name;
};

/// Its `table` is a relation's OID.
using row = buffer::row_change;

/// Its `tables` are relations' OIDs.
using truncation = buffer::truncation;

/// From pg_logical_emit_message, which any role may call.
struct note {
  bool transactional = false;
  std::string prefix;
  std::string content;
};

struct origin {};

using message =
    std::variant<keepalive, begin, commit, relation, type_name, row, truncation, note, origin>;

/// Parses the body of one CopyData message. Throws failure if it is malformed.
message parse(std::string_view bytes);

/// The body of a CopyData message that tells the server how far it may forget.
std::string status_update(lsn durable);

}  // namespace hihooi::engines::postgresql::pgoutput
