#pragma once

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Takes a mixed replica that has stopped before a schema change to the primary's present state,
/// and copies only the tables that cannot be changed in place.
class mixed_catch_up {
 public:
  /// Both must outlive it.
  mixed_catch_up(const role_client& client, const config::replica_settings& replica)
      : client_(client), replica_(replica) {}

  /// Blocks. False if the replica must be seeded instead. After a failure it can be run again.
  bool run();

 private:
  bool give_way(std::string_view reason) const;

  const role_client& client_;
  const config::replica_settings& replica_;
  int begun_ = 0;  ///< The attempts for whose failure the replica may be to blame.
};

}  // namespace hihooi::actors
