#pragma once

#include <memory>
#include <string>

#include "actors/controller/role_client.hpp"
#include "actors/controller/seeding/serving_estimate.hpp"
#include "actors/seed_messages.hpp"

namespace caf {
class scoped_actor;
}

namespace hihooi::actors {

/// One use of the seed store, which lets go of its draft or its open seed when this ends. Calls
/// block, and throw as the client's do.
class seed_client {
 public:
  seed_client(role_client client, const archiver_actor& archiver);
  ~seed_client();

  seed_state state() const;
  void note_load(const seed_load& load) const;
  void reject(const buffer::seed_label& label, const std::string& reason) const;

  void begin();
  void write(std::string bytes);
  void store(const buffer::seed_label& label);

  seed_state open();
  /// The next bytes of the open seed, and none after the last.
  std::string read();

 private:
  caf::actor user();

  role_client client_;
  caf::actor store_;
  std::unique_ptr<caf::scoped_actor> user_;
  std::uint64_t offset_ = 0;
};

/// How long a replica would take to load the stored seed, or without one to copy the primary.
fractional_seconds time_to_load(const seed_state& seed);

/// How fast the replicas that know it apply a backlog, on average. 0 if the TM cannot say.
double measured_apply_rate(const role_client& client, const tm_actor& tm);

}  // namespace hihooi::actors
