#pragma once

#include <caf/allowed_unsafe_message_type.hpp>
#include <optional>
#include <string>
#include <vector>

#include "actors/messages.hpp"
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
};

struct capture_stopped {
  std::string reason;
};

struct take_fence {
  routing::fence_number fence{};
};

struct fence_taken {
  routing::fence_number fence{};
  std::optional<source_position> position;  ///< None after an error.
};

struct inspect_primary {
  std::vector<std::uint32_t> doubted_backends;
  bool with_untriggered_changes = false;
};

struct primary_inspected {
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

struct deadline_passed {
  routing::time_point deadline;
};

using inner_actor =
    tm_actor::extend<caf::reacts_to<capture_started>, caf::reacts_to<commits_archived>,
                     caf::reacts_to<capture_stopped>, caf::reacts_to<fence_taken>,
                     caf::reacts_to<primary_inspected>, caf::reacts_to<catalog_loaded>,
                     caf::reacts_to<housekeeping>, caf::reacts_to<deadline_passed>>;

}  // namespace hihooi::actors::tm_role

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::capture_started)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::commits_archived)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::capture_stopped)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::take_fence)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::fence_taken)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::inspect_primary)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::primary_inspected)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::load_catalog)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::catalog_loaded)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::housekeeping)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_role::deadline_passed)
