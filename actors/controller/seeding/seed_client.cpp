#include "actors/controller/seeding/seed_client.hpp"

#include <caf/actor_system.hpp>
#include <caf/scoped_actor.hpp>

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr const char* role = "seed store";

/// Its disk may be slow, and it serves one user at a time.
constexpr auto patience = 2min;

}  // namespace

seed_client::seed_client(role_client client, const archiver_actor& archiver)
    : client_(std::move(client)),
      store_(client_.ask<caf::actor>("archiver", archiver, get_seed_store{}, 10s)) {}

seed_client::~seed_client() = default;

seed_state seed_client::state() const {
  return client_.ask<seed_state>(role, store_, get_seed{}, patience);
}

void seed_client::note_load(const seed_load& load) const {
  client_.ask<seed_state>(role, store_, load, patience);
}

void seed_client::reject(const buffer::seed_label& label, const std::string& reason) const {
  client_.ask<seed_state>(role, store_, reject_seed{label, reason}, patience);
}

void seed_client::begin() {
  client_.ask<seed_state>(role, store_, begin_seed{user()}, patience);
}

void seed_client::write(std::string bytes) {
  client_.ask<seed_state>(role, store_, write_seed{user(), std::move(bytes)}, patience);
}

void seed_client::store(const buffer::seed_label& label) {
  client_.ask<seed_state>(role, store_, store_seed{user(), label}, patience);
}

seed_state seed_client::open() {
  offset_ = 0;
  return client_.ask<seed_state>(role, store_, open_seed{user()}, patience);
}

std::string seed_client::read() {
  auto piece = client_.ask<seed_piece>(role, store_, read_seed{user(), offset_}, patience);
  offset_ += piece.bytes.size();
  return std::move(piece.bytes);
}

caf::actor seed_client::user() {
  if (!store_) throw failure("the seed store is not running");
  if (!user_) user_ = std::make_unique<caf::scoped_actor>(store_.home_system());
  return caf::actor_cast<caf::actor>(*user_);
}

fractional_seconds time_to_load(const seed_state& seed) {
  // Until a load is measured. Writing rows and building indexes is slower than reading them.
  constexpr double load_to_take_ratio = 3;
  constexpr fractional_seconds with_nothing_known{10};
  const auto time_of = [](std::uint64_t ms) {
    return fractional_seconds{static_cast<double>(ms) / 1000};
  };
  const seed_load& load = seed.last_load;
  if (!seed.label.exists()) return load.bytes > 0 ? time_of(load.took_ms) : with_nothing_known;
  // A small load is nearly all fixed costs, and says little of one that is far larger.
  constexpr std::uint64_t furthest_scaling = 8;
  if (load.bytes * furthest_scaling < seed.label.bytes || load.bytes == 0) {
    return std::max(time_of(load.took_ms), time_of(seed.label.took_ms) * load_to_take_ratio);
  }
  return time_of(load.took_ms) * static_cast<double>(seed.label.bytes) /
         static_cast<double>(load.bytes);
}

double measured_apply_rate(const role_client& client, const tm_actor& tm) {
  double sum = 0;
  int known = 0;
  try {
    for (const replica_status& replica : client.status_of(tm).replicas) {
      sum += static_cast<double>(replica.commits_a_second);
      known += replica.commits_a_second > 0 ? 1 : 0;
    }
  } catch (const failure&) {
    return 0;
  }
  return known > 0 ? sum / known : 0;
}

}  // namespace hihooi::actors
