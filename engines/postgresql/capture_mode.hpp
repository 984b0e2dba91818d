#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "engines/engine.hpp"
#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/schema_commits.hpp"
#include "engines/postgresql/statements/recent_numbers.hpp"

namespace hihooi::engines::postgresql {

/// What an engine keeps from one change stream to the next.
struct capture_memory {
  std::shared_ptr<schema_commits> seen = std::make_shared<schema_commits>();
  std::shared_ptr<statements::recent_numbers> numbers =
      std::make_shared<statements::recent_numbers>();
};

/// All that differs between row capture and statement capture. A mode has no state.
class capture_mode {
 public:
  virtual ~capture_mode() = default;

  /// Whether the primary has a replication slot and a WAL sender for hihooi.
  virtual bool uses_slot() const = 0;

  /// Throws failure, with the fix, unless the server's settings allow this mode. `subject` names
  /// the database in the message.
  virtual void check_capacity(connection& database, std::string_view subject) const = 0;

  /// See engine::clients.
  virtual std::shared_ptr<const client_access> clients(const config::database_url& url) const = 0;

  /// See engine::open_capture.
  virtual std::unique_ptr<change_stream> open_stream(const config::database_url& url,
                                                     const resume_point& archived,
                                                     const capture_memory& memory,
                                                     std::stop_token stop) const = 0;

  /// See primary::fence.
  virtual source_position fence(connection& primary) const = 0;

  /// Calls `adopt` with the name of a snapshot that another connection exports. That holds exactly
  /// the commits up to the position that is returned.
  virtual source_position export_snapshot(
      connection& primary, const std::function<void(const std::string&)>& adopt) const = 0;

  /// Makes replicas be seeded again if the writes to some table have not been captured.
  virtual void watch_strays(connection& primary) const = 0;

  // The steps of a promotion, in their order.

  /// Does on this connection what might keep `continue_history` waiting.
  virtual void ready_successor(connection& replica) const = 0;

  /// Moves these sequences, an array of OIDs, past the values that the old primary may have given.
  virtual void advance_sequences(connection& replica, const std::string& sequences,
                                 source_position archived) const = 0;

  /// Makes the stream start at the archive's end, and tells the other replicas who leads from
  /// there.
  virtual void continue_history(connection& primary, const resume_point& archived) const = 0;
};

/// Row capture, by logical decoding.
const capture_mode& logical_mode();

/// Statement capture, through a journal table.
const capture_mode& journal_mode();

/// The one that the URL's options choose.
const capture_mode& capture_mode_of(const config::database_url& url);

}  // namespace hihooi::engines::postgresql
