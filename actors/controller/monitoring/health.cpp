#include "actors/controller/monitoring/health.hpp"

#include <fmt/format.h>

#include "actors/activity_messages.hpp"
#include "actors/blocking_call.hpp"
#include "actors/survey.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::seconds patience{3};

/// The TM probes the primary several times within this.
constexpr std::uint64_t primary_patience_ms = 2'000;

/// Each check throws its reason as a failure.
class examination {
 public:
  examination(const caf::actor& node, std::stop_token stop)
      : node_(node), stop_(std::move(stop)), seen_(ask<survey>("node", node, get_survey{})) {
    for (const session_actor& lane : seen_.own().runs.sessions) {
      if (lane) lanes_.push_back(ask<lane_report>("session role", lane, get_lane_report{}));
    }
  }

  void require_readiness() const {
    const node_card& own = seen_.own();
    require(own.record.revision > 0, "this node has not heard from a controller yet");
    // Clients are served with no controller, and from the primary while replicas are out.
    if (own.offers.contains(role::session)) return require_serving();
    if (own.offers.contains(role::controller)) {
      require(seen_.controller_node() != nullptr, "no controller is within reach");
    }
    if (own.record.archiver_node == own.name) {
      require(own.runs.archiver != nullptr, "the archiver is not running");
    }
    if (own.offers.contains(role::tm) || own.offers.contains(role::extractor)) {
      require(seen_.tm() != nullptr, "no TM is within reach");
      require(seen_.archiver(own.record) != nullptr, "no archiver is within reach");
    }
    if (own.runs.tm) require(status_of(own.runs.tm).capturing, "capture is stopped");
  }

 private:
  static void require(bool condition, const std::string& reason) {
    if (!condition) throw failure(reason);
  }

  template <class Reply, class Role, class Request>
  Reply ask(std::string_view title, const Role& target, Request request) const {
    try {
      return blocking_call<Reply>(node_.home_system(), title, target, request, patience, stop_);
    } catch (const failure&) {
      throw failure(stop_.stop_requested() ? "hihooi is stopping"
                                           : fmt::format("the {} does not answer", title));
    }
  }

  tm_status status_of(const tm_actor& tm) const { return ask<tm_status>("TM", tm, get_status{}); }

  void require_serving() const {
    require(!lanes_.empty(), "the session role is not running");
    require(seen_.tm() != nullptr, "no TM is within reach");
    for (const lane_report& lane : lanes_) require(lane.obstacle.empty(), lane.obstacle);
    require(status_of(seen_.tm()).primary_silent_ms < primary_patience_ms,
            "the primary does not answer");
  }

  caf::actor node_;
  std::stop_token stop_;
  survey seen_;
  std::vector<lane_report> lanes_;
};

}  // namespace

admin_reply answer_health_call(const admin_request& request, const caf::actor& node,
                               const std::stop_token& stop) {
  try {
    const examination alive{node, stop};
    if (request.path == "/readyz") alive.require_readiness();
    return {.body = R"({"ok":true})"};
  } catch (const failure& error) {
    // The reasons are fixed words that need no escaping.
    return {503, fmt::format(R"({{"ok":false,"reason":"{}"}})", error.what())};
  }
}

}  // namespace hihooi::actors
