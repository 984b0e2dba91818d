#pragma once

#include <caf/actor.hpp>
#include <caf/type_id.hpp>
#include <caf/typed_actor.hpp>
#include <map>
#include <string>
#include <vector>

#include "actors/cluster_record.hpp"
#include "actors/serialization.hpp"
#include "buffer/tstate.hpp"
#include "config/settings.hpp"
#include "routing/holdings.hpp"
#include "routing/route.hpp"
#include "routing/sql/analyzer.hpp"

// Each role's interface and its messages; those about nodes, seeds and agents are in files beside
// this one. All of it can cross the network, and is lost if the link breaks: the sender then sees
// the receiver go down. Messages within one role stay in that role's folder.
namespace hihooi::actors {

/// Asks any role for its part of `status`.
struct get_status {};

// Session -----------------------------------------------------------------------------------------

struct replica_view {
  config::replica_settings settings;
  incarnation current{};  ///< 0 while it serves nothing.
  shared<routing::object_ids> objects;
  shared<routing::holdings> held;  ///< If it is partial.
};

/// What sessions know of the cluster. The TM sends it on every change of a field, before it
/// answers any commit or route that depends on the change.
struct cluster_view {
  std::uint64_t number = 0;
  config::replica_settings primary;
  primary_generation generation{};
  handover_stage handover = handover_stage::none;
  catalog_version version{};        ///< No two TMs use the same.
  bool catalog_is_current = false;  ///< False from a schema change until the catalog is reloaded.
  shared<routing::catalog> catalog;
  shared<routing::object_ids> objects;  ///< The primary's.
  std::vector<replica_view> replicas;   ///< By slot.
};

struct route_reply {
  std::uint64_t request_id = 0;
  routing::route route;
};

struct route_replies {
  std::vector<route_reply> replies;
};

/// How long after it was asked for a permit holds.
inline constexpr std::chrono::milliseconds permit_lifetime{2'000};

/// No other database becomes the primary while a permit holds. Without one, a session on another
/// node than the TM's starts nothing on the primary.
struct permit_reply {
  std::uint64_t request_id = 0;
};

struct mark_reply {
  commit_token token{};
};

using routing::commit_fate;

/// The client may now have its answer.
struct commit_reply {
  commit_token token{};
  commit_fate fate = commit_fate::committed;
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
  std::map<std::string, std::uint64_t> reading;        ///< Reads and snapshots now on each replica.
  std::uint64_t timed_reads = 0;                       ///< A sample of reads, wherever they ran,
  std::uint64_t timed_reads_us = 0;                    ///< and how long they took in all.
};

struct explain_request {
  std::string sql;
  std::uint64_t max_staleness_ms = 0;
};

struct explanation {
  std::string kind;  ///< "read", "write" or "utility".
  routing::described_sets sets;
  tsid needed{};
  std::string runs_on;  ///< A replica's name, or "primary".
  std::string reason;
  /// For each partial replica that serves, why it cannot answer a read. Empty if it can.
  std::map<std::string, std::string> lacks;
};

using session_actor = caf::typed_actor<caf::reacts_to<cluster_view>, caf::reacts_to<route_replies>,
                                       caf::reacts_to<permit_reply>, caf::reacts_to<mark_reply>,
                                       caf::reacts_to<commit_reply>,
                                       caf::replies_to<get_status>::with<session_status>,
                                       caf::replies_to<explain_request>::with<explanation>>;

// Archiver ----------------------------------------------------------------------------------------

/// Drops the parts of an unfinished TState, syncs, and asks where the archive ends.
struct open_tail {
  /// From then on the archiver also refuses the highest epoch that it has seen, until a higher one
  /// writes. So a capture that was frozen or has just been stopped cannot move the tail.
  bool seals = false;
};

/// Empties the archive. The new history's first TSID follows the old one's last.
struct start_history {
  history_id history{};
  source_position position{};
  epoch leader{};
};

struct archive_tail {
  history_id history{};
  tsid last{};
  source_position position{};  ///< Every commit up to here is in the archive.
  epoch leader{};              ///< The highest that has written to it.
};

/// The next parts in order; there may be none. They also go to the transactions buffer. The
/// archiver refuses these, and a new history, from a lower epoch than one that it has seen.
struct append_parts {
  std::vector<buffer::encoded_part> parts;
  source_position reached{};  ///< With these, the archive has every commit up to here.
  epoch leader{};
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

/// No replica needs the TStates up to this one any more. The stored seed may.
struct trim_archive {
  tsid up_to{};
};

/// Asks for the actor that keeps the seed; see seed_messages.hpp.
struct get_seed_store {};

struct archive_status {
  history_id history{};
  tsid trimmed{};  ///< It holds the TStates after this one.
  tsid last{};
  std::uint64_t bytes = 0;
  std::string alarm;  ///< What is wrong with it, and what to do, if anything.
};

using archiver_actor =
    caf::typed_actor<caf::replies_to<open_tail>::with<archive_tail>,
                     caf::replies_to<start_history>::with<archive_tail>,
                     caf::replies_to<append_parts>::with<archive_progress>,
                     caf::replies_to<read_parts>::with<stored_parts>,
                     caf::replies_to<locate_position>::with<located>, caf::reacts_to<trim_archive>,
                     caf::replies_to<get_seed_store>::with<caf::actor>,
                     caf::replies_to<get_status>::with<archive_status>>;

// Extractor ---------------------------------------------------------------------------------------

/// Replicas may apply up to here. The TM sends none until it has seen the end of the primary's
/// log, so a replica that is past `head` is not of this history.
struct log_head {
  history_id history{};
  epoch leader{};
  tsid released{};
  tsid head{};
  /// A handover has stopped capture. `head` is then only the archive's end, and a replica that is
  /// past it may be the best copy that is left, so none is seeded.
  bool is_sealed = false;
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
  std::uint64_t commits_a_second = 0;  ///< How fast it applies when it has a backlog; 0 if unknown.
  /// Only the TM fills this in, for a replica whose place in the log it knows.
  struct age_reading {
    bool is_known = false;
    std::uint64_t ms = 0;         ///< Of the oldest commit that it lacks.
    bool is_lower_bound = false;  ///< That commit is from before this TM's time.
  } age;
};

using extractor_actor =
    caf::typed_actor<caf::reacts_to<log_head>, caf::replies_to<set_paused>::with<replica_status>,
                     caf::replies_to<hold_at>::with<replica_status>, caf::reacts_to<release_hold>,
                     caf::reacts_to<seed_ended>, caf::reacts_to<repair_replica>,
                     caf::replies_to<get_status>::with<replica_status>>;

// TM ----------------------------------------------------------------------------------------------

/// A write set that is committing.
struct commit_mark {
  commit_token token{};
  routing::predicted_writes predicted;
  std::uint32_t backend_id = 0;
};

/// Sent on every new link to a TM, which answers with a view. Reports that no TM has answered
/// follow it.
struct session_hello {
  session_actor session;
  primary_generation generation{};  ///< Of the primary that `unreported` were sent to.
  std::vector<commit_mark> unreported;
};

/// Answered only while the TM holds its lease and the handover is before `closed`.
struct permit_request {
  session_actor from;
  std::uint64_t request_id = 0;
};

/// During a handover: the session has no transaction or statement on the primary, has reported
/// every mark, and starts nothing there until a view says otherwise.
struct primary_yielded {
  session_actor from;
  std::uint64_t view = 0;  ///< The last that it has seen.
};

/// `if_worth` waits only where the route `is_worth_a_wait`.
enum class route_wait { none, snapshot, rsi_pc, if_worth };

/// With a wait, the TM answers once the commits now in flight have landed and a replica has them
/// all, or when the wait's time is up, or at once if no replica is applying.
struct route_request {
  std::uint64_t request_id = 0;
  routing::read_request read;
  route_wait wait = route_wait::none;
};

struct route_requests {
  session_actor from;
  std::vector<route_request> requests;
};

/// Answered only while the TM holds its lease. A session in its process calls the router instead.
struct mark_request {
  session_actor from;
  commit_mark mark;
};

enum class commit_wait {
  none,          ///< Send no reply. The mark stays for as long as it is needed.
  noted,         ///< Only until the TM has this report, under its lease.
  configured,    ///< As `commit_ack` says.
  all_replicas,  ///< Level 1sr: also every replica that is serving.
};

/// Follows every mark, and is sent again to the next TM if it awaits a reply. With a wait, a commit
/// that is `in_doubt` is answered once the primary's log has told its fate.
struct commit_report {
  session_actor from;
  commit_token token{};
  routing::commit_outcome outcome = routing::commit_outcome::nothing;
  commit_wait wait = commit_wait::none;
  std::uint32_t backend_id = 0;     ///< For `in_doubt`.
  primary_generation generation{};  ///< Of the primary that it was sent to.
};

struct extractor_hello {
  extractor_actor extractor;
  config::replica_settings settings;
};

/// Sent before the first status of an incarnation, and before one that is past a schema change.
struct replica_objects {
  std::string name;
  shared<routing::object_ids> objects;
  shared<routing::holdings> held;  ///< If it is partial.
};

/// Answered once every commit that the primary finished before the request is archived and
/// released, and the catalog is current.
struct fence_request {};

/// The TM's reason until its first attempt at capture has succeeded or failed.
inline constexpr const char* capture_is_starting = "capture is starting";

/// The end of the log, once a handover has stopped capture for good.
struct sealed_log {
  bool is_sealed = false;
  archive_tail tail;  ///< Its history is 0 if no archiver could be asked.
};

struct tm_status {
  std::uint64_t revision = 0;  ///< Of the record that it follows.
  bool capturing = false;
  std::string reason;  ///< Why not.
  tsid head{};
  std::uint64_t committing = 0;
  std::uint64_t indexed_rows = 0;
  std::vector<replica_status> replicas;             ///< As the router sees them.
  std::map<std::string, std::string> primary_only;  ///< Objects that replicas lack, and why.
  std::uint64_t primary_silent_ms = 0;  ///< Since the primary last answered, or the TM started.
  /// Which acknowledged commits the archive may lack, in words. Empty if it has them all.
  std::string unarchived;
  bool knows_all_permits = false;  ///< Those of earlier TMs have lapsed.
  bool primary_is_quiet = false;   ///< Each session has yielded the primary, or has no permit.
  sealed_log sealed;
  std::map<std::string, shared<routing::holdings>> held;  ///< By each partial replica that serves.
};

/// From the TM's node, whenever it changes. Null while there is none.
struct use_archiver {
  archiver_actor archiver;
};

/// From the controller, when the log is sealed: replicas have followed this epoch, so the TM's
/// heads must carry no lower one.
struct raise_epoch {
  epoch least{};
};

using tm_actor = caf::typed_actor<
    caf::reacts_to<cluster_record>, caf::reacts_to<use_archiver>, caf::reacts_to<raise_epoch>,
    caf::reacts_to<permit_request>, caf::reacts_to<primary_yielded>, caf::reacts_to<session_hello>,
    caf::reacts_to<route_requests>, caf::reacts_to<mark_request>, caf::reacts_to<commit_report>,
    caf::reacts_to<extractor_hello>, caf::reacts_to<replica_status>,
    caf::reacts_to<replica_objects>, caf::replies_to<fence_request>::with<log_head>,
    caf::replies_to<get_status>::with<tm_status>>;

// Controller --------------------------------------------------------------------------------------

/// The replica is empty, or cannot go on from what it holds. Its extractor has let go of it.
struct seed_needed {
  std::string name;
  std::string reason;  ///< Empty for a first seeding.
  /// Whether the stored seed and the archive may serve. They may not after a change that the
  /// replica could not apply, since it would meet that change again.
  bool may_use_seed = true;
};

using controller_actor = caf::typed_actor<caf::reacts_to<seed_needed>>;

}  // namespace hihooi::actors

#define HIHOOI_MESSAGE(name) CAF_ADD_TYPE_ID(hihooi, (::hihooi::actors::name))
CAF_BEGIN_TYPE_ID_BLOCK(hihooi, first_custom_type_id)
HIHOOI_MESSAGE(get_status)
HIHOOI_MESSAGE(cluster_view)
HIHOOI_MESSAGE(route_replies)
HIHOOI_MESSAGE(permit_reply)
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
HIHOOI_MESSAGE(get_seed_store)
HIHOOI_MESSAGE(archive_status)
HIHOOI_MESSAGE(log_head)
HIHOOI_MESSAGE(set_paused)
HIHOOI_MESSAGE(hold_at)
HIHOOI_MESSAGE(release_hold)
HIHOOI_MESSAGE(seed_ended)
HIHOOI_MESSAGE(repair_replica)
HIHOOI_MESSAGE(replica_status)
HIHOOI_MESSAGE(session_hello)
HIHOOI_MESSAGE(permit_request)
HIHOOI_MESSAGE(primary_yielded)
HIHOOI_MESSAGE(cluster_record)
HIHOOI_MESSAGE(use_archiver)
HIHOOI_MESSAGE(raise_epoch)
HIHOOI_MESSAGE(route_requests)
HIHOOI_MESSAGE(mark_request)
HIHOOI_MESSAGE(commit_report)
HIHOOI_MESSAGE(extractor_hello)
HIHOOI_MESSAGE(replica_objects)
HIHOOI_MESSAGE(fence_request)
HIHOOI_MESSAGE(tm_status)
HIHOOI_MESSAGE(seed_needed)
CAF_END_TYPE_ID_BLOCK(hihooi)
#undef HIHOOI_MESSAGE
