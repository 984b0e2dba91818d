#pragma once

#include <caf/type_id.hpp>
#include <caf/typed_actor.hpp>
#include <map>
#include <string>
#include <vector>

#include "actors/serialization.hpp"
#include "buffer/tstate.hpp"
#include "config/settings.hpp"
#include "routing/route.hpp"
#include "routing/sql/analyzer.hpp"

// Every message between roles, and each role's interface. All of it can cross the network. Messages
// within one role stay in that role's folder.
namespace hihooi::actors {

/// Asks any role for its part of `status`.
struct get_status {};

// Session -----------------------------------------------------------------------------------------

struct replica_view {
  config::replica_settings settings;
  incarnation current{};  ///< 0 while it serves nothing.
  shared<routing::object_ids> objects;
};

/// What sessions know of the cluster. The TM sends it on every change of a field, before it
/// answers any commit or route that depends on the change.
struct cluster_view {
  std::uint64_t number = 0;
  catalog_version version{};
  bool catalog_is_current = false;  ///< False from a schema change until the catalog is reloaded.
  shared<routing::catalog> catalog;
  shared<routing::object_ids> objects;  ///< The primary's.
  std::vector<replica_view> replicas;   ///< By slot.
};

struct route_reply {
  std::uint64_t request_id = 0;
  routing::route route;
};

struct mark_reply {
  commit_token token{};
};

/// The client may now have its answer.
struct commit_reply {
  commit_token token{};
  bool sequenced = false;  ///< Whether the TM has seen it in the log, so that `id` is known.
  tsid id{};               ///< A replica at this TSID has it.
  std::string warning;     ///< Set if the wait timed out.
};

struct session_status {
  std::uint64_t clients = 0;
  std::uint64_t writes = 0;
  std::map<std::string, std::uint64_t> replica_reads;  ///< By replica.
  std::map<std::string, std::uint64_t> primary_reads;  ///< By reason.
  std::map<std::string, std::uint64_t> backends;       ///< By replica, and under "primary".
};

struct explain_request {
  std::string sql;
};

struct explanation {
  std::string kind;  ///< "read", "write" or "utility".
  routing::described_sets sets;
  tsid needed{};
  std::string runs_on;  ///< A replica's name, or "primary".
  std::string reason;
};

using session_actor = caf::typed_actor<caf::reacts_to<cluster_view>, caf::reacts_to<route_reply>,
                                       caf::reacts_to<mark_reply>, caf::reacts_to<commit_reply>,
                                       caf::replies_to<get_status>::with<session_status>,
                                       caf::replies_to<explain_request>::with<explanation>>;

// Archiver ----------------------------------------------------------------------------------------

/// Drops the parts of an unfinished TState, syncs, and asks where the archive ends.
struct open_tail {};

/// Empties the archive. The new history's first TSID follows the old one's last.
struct start_history {
  history_id history{};
  source_position position{};
};

struct archive_tail {
  history_id history{};
  tsid last{};
  source_position position{};  ///< Every commit up to here is in the archive.
};

/// The next parts in order; there may be none. They also go to the transactions buffer.
struct append_parts {
  std::vector<buffer::encoded_part> parts;
  source_position reached{};  ///< With these, the archive has every commit up to here.
};

/// The answer to an append, once the parts are written.
struct archive_progress {
  tsid written{};            ///< The last whole TState.
  source_position synced{};  ///< The last `reached` that is on disk.
};

struct read_parts {
  history_id history{};
  tsid id{};
  std::uint32_t index = 0;
  tsid up_to{};
  std::uint64_t max_bytes = 0;  ///< At least one part comes, however large.
};

struct stored_parts {
  bool gone = false;  ///< The first part was trimmed, is damaged, or is of another history.
  std::string why;
  std::vector<buffer::encoded_part> parts;
};

/// Asks for the last TSID at or before a position that the archive has reached.
struct locate_position {
  source_position position{};
};

struct located {
  history_id history{};
  tsid id{};
};

/// Nobody needs the TStates up to this one any more.
struct trim_archive {
  tsid up_to{};
};

struct archive_status {
  tsid trimmed{};  ///< It holds the TStates after this one.
  tsid last{};
  std::uint64_t bytes = 0;
};

using archiver_actor =
    caf::typed_actor<caf::replies_to<open_tail>::with<archive_tail>,
                     caf::replies_to<start_history>::with<archive_tail>,
                     caf::replies_to<append_parts>::with<archive_progress>,
                     caf::replies_to<read_parts>::with<stored_parts>,
                     caf::replies_to<locate_position>::with<located>, caf::reacts_to<trim_archive>,
                     caf::replies_to<get_status>::with<archive_status>>;

// Extractor ---------------------------------------------------------------------------------------

/// Replicas may apply up to here. The TM sends none until it has seen the end of the primary's
/// log, so a replica that is past `head` is not of this history.
struct log_head {
  history_id history{};
  epoch leader{};
  tsid released{};
  tsid head{};
};

/// Answered once nothing more is being applied, or at once when it resumes.
struct set_paused {
  bool paused = false;
};

/// For `verify`: applies up to `limit` and no further, and is answered when it has stopped. With a
/// limit behind it, or when paused, it stops where it is. The hold ends with `release_hold`.
struct hold_at {
  tsid limit{};
};
struct release_hold {};

/// The controller has finished seeding, or failed to. After a failure the extractor is `failed`,
/// and asks again later.
struct seed_ended {
  std::string error;
};

/// Has the replica seeded again, as when `verify` finds a difference.
struct repair_replica {
  std::string reason;
};

/// The reason of a replica that is `down` only because its extractor has not tried it yet.
inline constexpr const char* replica_is_connecting = "connecting";

struct replica_status {
  std::string name;
  routing::replica_state state = routing::replica_state::down;
  std::string reason;
  history_id history{};
  incarnation current{};
  tsid applied{};
  tsid durable{};  ///< A crash of the replica cannot take it below this.
  std::uint64_t buffer_hits = 0;
  std::uint64_t archive_reads = 0;
};

using extractor_actor =
    caf::typed_actor<caf::reacts_to<log_head>, caf::replies_to<set_paused>::with<replica_status>,
                     caf::replies_to<hold_at>::with<replica_status>, caf::reacts_to<release_hold>,
                     caf::reacts_to<seed_ended>, caf::reacts_to<repair_replica>,
                     caf::replies_to<get_status>::with<replica_status>>;

// TM ----------------------------------------------------------------------------------------------

struct session_hello {
  session_actor session;
};

enum class route_wait { none, snapshot, rsi_pc };

/// With a wait, the TM answers once the commits now in flight have landed and a replica has them
/// all, or when the wait's time is up, or at once if no replica is applying.
struct route_request {
  session_actor from;
  std::uint64_t request_id = 0;
  routing::read_request read;
  route_wait wait = route_wait::none;
};

/// Marks a write set as committing. A session in the TM's process calls the router instead.
struct mark_request {
  session_actor from;
  commit_token token{};
  routing::predicted_writes predicted;
};

enum class commit_wait {
  none,          ///< Send no reply. The mark stays for as long as it is needed.
  configured,    ///< As `commit_ack` says.
  all_replicas,  ///< Level 1sr: also every replica that is serving.
};

/// Follows every mark, exactly once.
struct commit_report {
  session_actor from;
  commit_token token{};
  routing::commit_outcome outcome = routing::commit_outcome::nothing;
  commit_wait wait = commit_wait::none;
  std::uint32_t backend_id = 0;  ///< For `in_doubt`.
};

struct extractor_hello {
  extractor_actor extractor;
  config::replica_settings settings;
};

/// Sent before the first status of an incarnation, and before one that is past a schema change.
struct replica_objects {
  std::string name;
  shared<routing::object_ids> objects;
};

/// Answered once every commit that the primary finished before the request is archived and
/// released, and the catalog is current.
struct fence_request {};

/// The TM's reason until its first attempt at capture has succeeded or failed.
inline constexpr const char* capture_is_starting = "capture is starting";

struct tm_status {
  bool capturing = false;
  std::string reason;  ///< Why not.
  tsid head{};
  std::uint64_t committing = 0;
  std::uint64_t indexed_rows = 0;
  std::vector<replica_status> replicas;             ///< As the router sees them.
  std::map<std::string, std::string> primary_only;  ///< Objects that replicas lack, and why.
};

using tm_actor = caf::typed_actor<
    caf::reacts_to<session_hello>, caf::reacts_to<route_request>, caf::reacts_to<mark_request>,
    caf::reacts_to<commit_report>, caf::reacts_to<extractor_hello>, caf::reacts_to<replica_status>,
    caf::reacts_to<replica_objects>, caf::replies_to<fence_request>::with<log_head>,
    caf::replies_to<get_status>::with<tm_status>>;

// Controller --------------------------------------------------------------------------------------

/// The replica is empty, or cannot go on from what it holds. Its extractor has let go of it.
struct seed_needed {
  std::string name;
  std::string reason;  ///< Empty for a first seeding.
};

using controller_actor = caf::typed_actor<caf::reacts_to<seed_needed>>;

}  // namespace hihooi::actors

#define HIHOOI_MESSAGE(name) CAF_ADD_TYPE_ID(hihooi, (::hihooi::actors::name))
CAF_BEGIN_TYPE_ID_BLOCK(hihooi, first_custom_type_id)
HIHOOI_MESSAGE(get_status)
HIHOOI_MESSAGE(cluster_view)
HIHOOI_MESSAGE(route_reply)
HIHOOI_MESSAGE(mark_reply)
HIHOOI_MESSAGE(commit_reply)
HIHOOI_MESSAGE(session_status)
HIHOOI_MESSAGE(explain_request)
HIHOOI_MESSAGE(explanation)
HIHOOI_MESSAGE(open_tail)
HIHOOI_MESSAGE(start_history)
HIHOOI_MESSAGE(archive_tail)
HIHOOI_MESSAGE(append_parts)
HIHOOI_MESSAGE(archive_progress)
HIHOOI_MESSAGE(read_parts)
HIHOOI_MESSAGE(stored_parts)
HIHOOI_MESSAGE(locate_position)
HIHOOI_MESSAGE(located)
HIHOOI_MESSAGE(trim_archive)
HIHOOI_MESSAGE(archive_status)
HIHOOI_MESSAGE(log_head)
HIHOOI_MESSAGE(set_paused)
HIHOOI_MESSAGE(hold_at)
HIHOOI_MESSAGE(release_hold)
HIHOOI_MESSAGE(seed_ended)
HIHOOI_MESSAGE(repair_replica)
HIHOOI_MESSAGE(replica_status)
HIHOOI_MESSAGE(session_hello)
HIHOOI_MESSAGE(route_request)
HIHOOI_MESSAGE(mark_request)
HIHOOI_MESSAGE(commit_report)
HIHOOI_MESSAGE(extractor_hello)
HIHOOI_MESSAGE(replica_objects)
HIHOOI_MESSAGE(fence_request)
HIHOOI_MESSAGE(tm_status)
HIHOOI_MESSAGE(seed_needed)
CAF_END_TYPE_ID_BLOCK(hihooi)
#undef HIHOOI_MESSAGE
