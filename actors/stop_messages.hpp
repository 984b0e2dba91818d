#pragma once

#include <caf/type_id.hpp>

#include "actors/serialization.hpp"

// How the nodes of a cluster stop together.
namespace hihooi::actors {

/// The roles that a node has ended. Each stage includes those before it.
enum class stop_stage {
  none,
  controller,  ///< From here on no TM starts, and nobody replaces the primary.
  clients,     ///< Sessions and extractors.
  capture,     ///< The TM.
  all,         ///< The archiver, and then the process.
};

/// To a node. Any stage dooms it: if the next order does not come, it stops by itself.
struct stop_order {
  stop_stage up_to = stop_stage::none;
};

/// The answer, once those roles have ended. The last stage has none: the node goes down.
struct stage_reached {};

}  // namespace hihooi::actors

CAF_BEGIN_TYPE_ID_BLOCK(hihooi_stop, first_custom_type_id + 500)
CAF_ADD_TYPE_ID(hihooi_stop, (::hihooi::actors::stop_order))
CAF_ADD_TYPE_ID(hihooi_stop, (::hihooi::actors::stage_reached))
CAF_END_TYPE_ID_BLOCK(hihooi_stop)
