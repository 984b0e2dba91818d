#pragma once

#include <caf/allowed_unsafe_message_type.hpp>
#include <map>
#include <string>

#include "actors/node_messages.hpp"

namespace hihooi::actors {

/// The cluster as one node sees it: its own card, and those of the nodes that it has links to.
struct survey {
  std::string own_name;
  std::map<std::string, node_card> cards;

  const node_card& own() const { return cards.at(own_name); }

  /// Each of these is null if there is none within reach.
  const node_card* card_of(const std::string& node) const;
  const node_card* controller_node() const;
  const node_card* tm_node() const;
  tm_actor tm() const;
  archiver_actor archiver(const cluster_record& record) const;

  /// Whether a node other than this one could run the TM and reach the archiver's node.
  bool has_standby_tm(const std::string& besides, const cluster_record& record) const;
};

/// Asks the node in this process for its survey.
struct get_survey {};

/// From the controller to its own node, once the record is stored.
struct record_stored {
  cluster_record record;
};

}  // namespace hihooi::actors

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::survey)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::get_survey)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::record_stored)
