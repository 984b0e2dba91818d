#pragma once

#include <memory>
#include <string>

#include "actors/controller/role_client.hpp"
#include "actors/controller/scaling/provisioner.hpp"

namespace hihooi::actors {

/// The replicas that the scaler has added, and their databases. The record names each database from
/// before its making until after its deletion, so whichever controller comes next can finish what
/// a crash cut short. For one thread. Calls block, and throw failure.
class fleet {
 public:
  fleet(role_client client, std::unique_ptr<provisioner> source)
      : client_(std::move(client)), source_(std::move(source)) {}

  /// Whether the scaler may remove it and delete its database.
  bool owns(const cluster_record& record, const std::string& name) const;

  /// After a failure, `tidy` deletes what it made.
  void add();

  void remove(const std::string& name);

  /// Deletes each database that is no member, and gives up each that has been promoted.
  void tidy();

 private:
  void forget(const std::string& name);

  role_client client_;
  std::unique_ptr<provisioner> source_;
};

}  // namespace hihooi::actors
