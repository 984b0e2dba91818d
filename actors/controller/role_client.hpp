#pragma once

#include <chrono>
#include <stop_token>
#include <string>

#include "actors/controller/roles.hpp"

namespace hihooi::actors {

/// The roles' messages as blocking calls, for threads outside CAF's scheduler. Thread-safe.
/// A call throws failure if its role refuses, is not running, ends or takes too long, and as soon
/// as a stop is requested.
class role_client {
 public:
  role_client(caf::actor_system& system, supervisor_actor controller, std::stop_token stop)
      : system_(&system), controller_(std::move(controller)), stop_(std::move(stop)) {}

  const std::stop_token& stop() const { return stop_; }

  roles current_roles() const;
  void raise(run_level level) const;
  void remember(const remember_paused& choice) const;
  void tell(const seed_report& report) const;

  tm_status status_of(const tm_actor& tm) const;
  session_status status_of(const session_actor& session) const;
  archive_status status_of(const archiver_actor& archiver) const;
  replica_status status_of(const extractor_actor& extractor) const;

  log_head fence(const tm_actor& tm, std::chrono::milliseconds timeout) const;
  located locate(const archiver_actor& archiver, source_position position) const;
  explanation explain(const session_actor& session, std::string sql) const;

  replica_status pause(const extractor_actor& extractor, bool paused) const;
  replica_status hold(const extractor_actor& extractor, tsid limit) const;
  void tell(const extractor_actor& extractor, release_hold message) const;
  void tell(const extractor_actor& extractor, const seed_ended& message) const;
  void tell(const extractor_actor& extractor, const repair_replica& message) const;

 private:
  caf::message exchange(std::string_view role, const caf::actor& target, caf::message request,
                        std::chrono::milliseconds timeout) const;

  template <class Reply, class Role, class Request>
  Reply ask(std::string_view role, const Role& target, Request request,
            std::chrono::milliseconds timeout) const;

  caf::actor_system* system_;
  supervisor_actor controller_;
  std::stop_token stop_;
};

}  // namespace hihooi::actors
