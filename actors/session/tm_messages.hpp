#pragma once

#include "actors/messages.hpp"
#include "actors/session/cluster_state.hpp"
#include "actors/session/tm_link.hpp"

// Between the session's own types, which know nothing of CAF, and its messages with the TM.
namespace hihooi::actors {

commit_mark to_message(tm_link::write_mark mark);
commit_wait to_message(tm_link::ack_wait wait);
route_wait to_message(tm_link::read_wait wait);

settled_commit from_message(const commit_reply& reply);
cluster_state::update from_message(const cluster_view& view);

}  // namespace hihooi::actors
