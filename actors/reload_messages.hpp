#pragma once

#include <caf/actor.hpp>
#include <caf/allowed_unsafe_message_type.hpp>
#include <exception>
#include <memory>

#include "config/settings.hpp"

struct ssl_ctx_st;

// How a reload reaches the roles of its node. None of it leaves the process.
namespace hihooi::actors {

/// To a role. The controller gets it first, and alone answers, since it may refuse.
struct settings_changed {
  std::shared_ptr<const config::settings> settings;
  std::shared_ptr<ssl_ctx_st> listener_tls;  ///< For sessions. Null without a certificate.
};

/// To the node, which passes it on and answers.
struct node_reconfigured {
  settings_changed change;
  std::shared_ptr<ssl_ctx_st> cluster_tls;
  caf::actor controller;  ///< The one that has it already, if any.
};

struct settings_taken {
  std::exception_ptr refusal;  ///< If set, nothing has changed.
};

}  // namespace hihooi::actors

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::settings_changed)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::node_reconfigured)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::settings_taken)
