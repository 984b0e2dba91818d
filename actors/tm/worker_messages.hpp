#pragma once

#include <caf/allowed_unsafe_message_type.hpp>
#include <optional>
#include <string>
#include <vector>

#include "actors/lock_messages.hpp"
#include "actors/messages.hpp"
#include "actors/reload_messages.hpp"
#include "routing/router.hpp"

// Messages between the TM and its workers, which never leave its process.
namespace hihooi::actors::tm_role {

struct capture_started {
  history_id history{};
  epoch leader{};
  tsid last{};
  source_position position{};
};

struct commits_archived {
  std::vector<routing::logged_commit> commits;
  source_position position{};
  std::size_t bytes = 0;  ///< Of the parts archived since the last such message.
};

struct capture_stopped {
  std::string reason;
  bool lost_primary = false;
};

struct archive_sealed {
  archive_tail tail;
};

struct take_fence {
  routing::fence_number fence{};
};

struct fence_taken {
  routing::fence_number fence{};
  std::optional<source_position> position;  ///< None after an error.
};

struct capture_untriggered {};
struct untriggered_captured {};

struct probe_primary {
  std::vector<std::uint32_t> doubted_backends;
  bool reconnects = false;
  bool looks_for_installation = false;
};

struct primary_probed {
  bool has_answered = false;
  bool lacks_installation = false;
  std::vector<std::uint32_t> ended_backends;
};

struct load_catalog {
  catalog_version version{};
};

struct catalog_loaded {
  catalog_version version{};
  std::string error;
  shared<routing::catalog> catalog;
  shared<routing::object_ids> objects;
};

/// Once a second.
struct housekeeping {};

struct probe_due {};

struct deadline_passed {
  routing::time_point deadline;
};

using inner_actor = tm_actor::extend<
    caf::reacts_to<capture_started>, caf::reacts_to<commits_archived>,
    caf::reacts_to<capture_stopped>, caf::reacts_to<fence_taken>, caf::reacts_to<archive_sealed>,
    caf::reacts_to<untriggered_captured>, caf::reacts_to<primary_probed>, caf::reacts_to<probe_due>,
    caf::reacts_to<catalog_loaded>, caf::reacts_to<housekeeping>, caf::reacts_to<deadline_passed>,
    caf::reacts_to<settings_changed>, caf::reacts_to<lock_request>, caf::reacts_to<unlock_request>>;

}  // namespace hihooi::actors::tm_role

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::capture_started)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::commits_archived)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::capture_stopped)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::take_fence)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::fence_taken)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::archive_sealed)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::capture_untriggered)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::untriggered_captured)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::probe_primary)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::primary_probed)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::probe_due)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::load_catalog)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::catalog_loaded)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::housekeeping)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::deadline_passed)
