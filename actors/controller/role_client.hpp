#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>

#include "actors/blocking_call.hpp"
#include "actors/controller/roles.hpp"
#include "actors/engine_directory.hpp"

namespace hihooi::actors {

/// What the controller shares with its threads. Thread-safe.
class controller_state {
 public:
  virtual ~controller_state() = default;

  virtual roles current_roles() const = 0;

  /// Edits the record, stores it, and tells the nodes. One edit runs at a time; if it throws,
  /// nothing changes. Returns the result. Throws failure if it cannot be stored.
  virtual cluster_record change(const std::function<void(cluster_record&)>& edit) = 0;

  /// Throws failure unless this node is still the controller.
  virtual void require_lead() const = 0;

  /// Has the TM leave its office to a standby, if there is one.
  virtual void replace_tm(const std::string& reason) const = 0;

  virtual void note_progress(const std::string& replica, const seeding_progress& progress) = 0;

  virtual const engine_directory& databases() const = 0;

  /// In its own engine's terms, as a primary or a former one is.
  std::shared_ptr<const engines::engine> reach(const config::replica_settings& database) const {
    return databases().reach(database);
  }

  std::shared_ptr<const engines::engine> reach_replica(const config::replica_settings& replica,
                                                       const cluster_record& record) const {
    return databases().reach_replica(replica, record.primary.settings.url.scheme);
  }
};

/// The roles' messages for the controller's threads, each as a `blocking_call`. Thread-safe.
class role_client {
 public:
  role_client(caf::actor_system& system, controller_state& controller, std::stop_token stop)
      : system_(&system), controller_(&controller), stop_(std::move(stop)) {}

  /// The same client, with another stop.
  role_client until(std::stop_token stop) const {
    return {*system_, *controller_, std::move(stop)};
  }

  const std::stop_token& stop() const { return stop_; }
  controller_state& controller() const { return *controller_; }
  roles current_roles() const { return controller_->current_roles(); }

  tm_status status_of(const tm_actor& tm) const;
  session_status status_of(const session_actor& session) const;
  archive_status status_of(const archiver_actor& archiver) const;
  replica_status status_of(const extractor_actor& extractor) const;

  log_head fence(const tm_actor& tm, std::chrono::milliseconds timeout) const;
  located locate(const archiver_actor& archiver, source_position position) const;
  explanation explain(const session_actor& session, explain_request request) const;

  replica_status pause(const extractor_actor& extractor, bool paused) const;
  replica_status hold(const extractor_actor& extractor, tsid limit) const;
  void tell(const extractor_actor& extractor, release_hold message) const;
  void tell(const tm_actor& tm, raise_epoch message) const;

  /// Any other request. `role` names the target in errors.
  template <class Reply, class Role, class Request>
  Reply ask(std::string_view role, const Role& target, Request request,
            std::chrono::milliseconds timeout) const {
    return blocking_call<Reply>(*system_, role, target, std::move(request), timeout, stop_);
  }

 private:
  caf::actor_system* system_;
  controller_state* controller_;
  std::stop_token stop_;
};

}  // namespace hihooi::actors
