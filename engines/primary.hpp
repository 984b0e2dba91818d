#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "buffer/tstate.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines {

/// What a client must prove to log in.
struct login_secret {
  enum class method {
    none,     ///< The engine has no logins.
    unknown,  ///< No such role, or it has no password, or the password has expired.
    scram,
    md5,
    cleartext,  ///< The client gives its password, and each database judges it.
  };
  method kind = method::unknown;
  std::string verifier;  ///< In the form of PostgreSQL's `rolpassword`.
};

/// hihooi's own connection to the primary.
class primary {
 public:
  virtual ~primary() = default;

  /// Changes nothing. Throws a failure with the cause and the fix if capture could not work.
  virtual void check() = 0;

  /// The id that the first capture gave this primary, and that its replicas carry. Empty before.
  virtual std::string cluster_id() = 0;

  /// Whether `succession::stop_writes` has run, and `allow_writes` could undo it.
  virtual bool is_stopped() = 0;

  virtual routing::catalog load_catalog() = 0;
  virtual routing::object_ids load_object_ids() = 0;
  virtual login_secret find_login(const std::string& user) = 0;

  /// A position at or past every commit that has finished, which the change stream will soon
  /// reach. It never waits for a client's open transaction.
  virtual source_position fence() = 0;

  /// Whether the backend that a session knew by this id has ended, so that it commits no more.
  virtual bool has_ended(std::uint32_t backend_id) = 0;

  /// Ends the capture of a TM that has lost its lease and may be frozen, so that ours can begin.
  /// It finds that capture, then asks `still_leads`, and ends only the one that it found.
  virtual void evict_leader(const std::function<bool()>& still_leads) = 0;

  /// Puts into the log those changes made directly on the primary that no trigger sees, such as
  /// changes of roles. The TM calls it about once a second.
  virtual void capture_untriggered_changes() = 0;
};

/// The end of the archive.
struct resume_point {
  history_id history{};
  source_position position{};
  epoch leader{};  ///< The highest that the archive has seen. The stream's is higher.
};

/// A transaction or a piece of one. With no changes, it only carries tokens or the position.
struct captured {
  buffer::change_list content;
  bool last = true;  ///< False if more of this transaction follows. Then it has changes.
  // These are set when `last` is.
  source_position position{};  ///< Every commit up to here has now been delivered.
  std::int64_t commit_time_us = 0;
  std::vector<commit_token> tokens;
};

/// The primary's commits, whole and in commit order. Read again from the same position, it gives
/// changes for the same transactions, so that they get the same TSIDs.
class change_stream {
 public:
  virtual ~change_stream() = default;

  /// The resume point's history if nothing was missed since, else a new one, which starts at
  /// `start()` and which replicas can join only by seeding.
  virtual history_id history() const = 0;
  virtual source_position start() const = 0;
  virtual epoch leader() const = 0;

  /// Whatever has arrived, up to a few parts' worth of bytes. Waits at most `timeout` for the
  /// first.
  virtual std::vector<captured> poll(std::chrono::milliseconds timeout) = 0;

  /// Lets the primary forget its log up to here, and tells it that we are alive. Call it at least
  /// every second, also while too busy to poll.
  virtual void confirm(source_position durable) = 0;
};

/// A table's contents in brief. Equal tables give equal digests, whatever their rows' order.
struct table_digest {
  std::string table;    ///< The qualified name.
  std::string columns;  ///< Their names and types.
  std::uint64_t rows = 0;
  std::string hash;

  bool operator==(const table_digest&) const = default;
};

/// One unchanging state of a database, held until destruction.
class snapshot {
 public:
  virtual ~snapshot() = default;

  /// On a primary: it holds exactly the commits up to this position.
  virtual source_position position() const = 0;

  /// Of every table that is replicated.
  virtual std::vector<table_digest> digests() = 0;

  /// On a primary: the next bytes, about a megabyte at most, of a seed, which is all that
  /// `replica::seed` needs. Empty after the last.
  virtual std::string read_seed() = 0;
};

}  // namespace hihooi::engines
