#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "actors/controller/admin/admin_server.hpp"
#include "actors/messages.hpp"
#include "actors/role.hpp"

// What nodes tell each other, and the calls that they pass on to the controller.
namespace hihooi::actors {

/// An extractor has let go of its replica, and waits for `member::seed_answered` to be `id`.
struct seed_request {
  std::uint64_t id = 0;
  seed_needed need;
};

/// The roles that a node runs. One that is ending, or whose lease has lapsed, is left out.
struct running_roles {
  caf::actor controller;
  std::uint64_t controller_term = 0;  ///< 0 without etcd, as is `tm_term`.
  tm_actor tm;
  std::uint64_t tm_term = 0;
  archiver_actor archiver;
  std::vector<session_actor> sessions;                ///< By lane. Null for one that does not run.
  std::map<std::string, extractor_actor> extractors;  ///< By replica, as are the next two.
  std::set<std::string> ending_extractors;
  std::map<std::string, seed_request> seed_requests;
};

/// All that a node says of itself. It sends one on each new link and after each change, and names
/// only its own actors, so that no message is ever routed through a third node.
struct node_card {
  std::string name;
  caf::actor node;
  caf::actor agent;
  role_set offers;
  config::address sql;
  running_roles runs;
  std::map<std::string, config::address> links;  ///< The nodes that it has a link to.
  std::vector<std::string> troubles;
  cluster_record record;  ///< The newest that it knows. Its revision is 0 before any.
};

/// From the controller: the node should leave the TM's office to another.
struct step_down {
  std::string reason;
};

}  // namespace hihooi::actors

#define HIHOOI_MESSAGE(name) CAF_ADD_TYPE_ID(hihooi_nodes, (::hihooi::actors::name))
CAF_BEGIN_TYPE_ID_BLOCK(hihooi_nodes, first_custom_type_id + 100)
HIHOOI_MESSAGE(node_card)
HIHOOI_MESSAGE(step_down)
HIHOOI_MESSAGE(admin_request)
HIHOOI_MESSAGE(admin_reply)
CAF_END_TYPE_ID_BLOCK(hihooi_nodes)
#undef HIHOOI_MESSAGE
