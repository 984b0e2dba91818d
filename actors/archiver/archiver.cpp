#include "actors/archiver/archiver.hpp"

#include <caf/all.hpp>
#include <memory>

#include "actors/archiver/answer.hpp"
#include "actors/archiver/archive_keeper.hpp"
#include "actors/archiver/seed_store.hpp"
#include "actors/reload_messages.hpp"
#include "buffer/transactions_buffer.hpp"

namespace hihooi::actors {
namespace archiver_role {
namespace {

/// Commits wait while the archiver does, so it has little patience with a cache.
constexpr std::chrono::milliseconds buffer_timeout{20};
constexpr std::chrono::milliseconds upkeep_interval{500};

using upkeep_atom = caf::atom_constant<caf::atom("upkeep")>;
using own_interface =
    archiver_actor::extend<caf::reacts_to<upkeep_atom>, caf::reacts_to<settings_changed>>;

std::uint64_t max_bytes_of(const config::archive_settings& settings) {
  return std::uint64_t{settings.max_mb} << 20;
}

/// What the archiver and the seed store both use.
struct common_state {
  retention needs;
  alarms board;
};

struct stores {
  explicit stores(const archiver_options& options)
      : recent(options.buffer, buffer_timeout),
        archive(archive_files{options.data_dir}, max_bytes_of(options.archive), common->needs,
                common->board) {}

  std::shared_ptr<common_state> common = std::make_shared<common_state>();
  buffer::transactions_buffer recent;
  archive_keeper archive;
};

class archiver : public own_interface::base {
 public:
  archiver(caf::actor_config& config, std::shared_ptr<stores> opened, seed_store_actor seeds)
      : own_interface::base(config), stores_(std::move(opened)), seeds_(std::move(seeds)) {}

  const char* name() const override { return "archiver"; }

  behavior_type make_behavior() override {
    link_to(seeds_);
    send(this, upkeep_atom::value);
    return {
        [this](open_tail request) { return answer([&] { return reopen(request); }); },
        [this](const start_history& request) { return answer([&] { return restart(request); }); },
        [this](const append_parts& request) { return answer([&] { return append(request); }); },
        [this](const read_parts& request) { return answer([&] { return read(request); }); },
        [this](locate_position request) { return answer([&] { return locate(request); }); },
        [this](trim_archive request) { trim(request.up_to); },
        [this](get_seed_store) { return caf::actor_cast<caf::actor>(seeds_); },
        [this](get_status) { return answer([&] { return status(); }); },
        [this](upkeep_atom) { keep_up(); },
        [this](const settings_changed& change) {
          archive().set_max_bytes(max_bytes_of(change.settings->archive));
        },
    };
  }

  /// Others may hold the actor's handle for longer, and must not keep its files locked by that.
  void on_exit() override {
    caf::anon_send_exit(seeds_, caf::exit_reason::user_shutdown);
    seeds_ = nullptr;
    stores_.reset();
  }

 private:
  archive_keeper& archive() { return stores_->archive; }

  archive_tail tail() {
    const buffer::archive_extent extent = archive().extent();
    return {extent.history, extent.last, extent.reached, archive().leader()};
  }

  archive_status status() {
    archive().tend();
    const buffer::archive_extent extent = archive().extent();
    return {extent.history, extent.trimmed, extent.last, archive().bytes(),
            stores_->common->board.text()};
  }

  archive_tail reopen(open_tail request) {
    if (request.seals) archive().seal();
    archive().open_tail();
    check_seed();
    return tail();
  }

  /// Rejects a seed that is past the end of its archive, where other commits may get its TSIDs.
  void check_seed() {
    const buffer::seed_label seed = stores_->common->needs.stored_seed();
    const archive_tail end = tail();
    if (seed.history != end.history || seed.id <= end.last) return;
    caf::anon_send(seeds_, reject_seed{seed, "the archive has lost TStates that the seed holds"});
  }

  archive_tail restart(const start_history& request) {
    archive().start_history(request.history, request.position, request.leader);
    return tail();
  }

  archive_progress append(const append_parts& request) {
    const source_position synced = archive().append(request.parts, request.reached, request.leader);
    const archive_tail end = tail();
    stores_->recent.put(end.history, request.parts);
    return {end.last, synced};
  }

  stored_parts read(const read_parts& request) {
    try {
      return {.parts = archive().read(request.history, request.id, request.index, request.up_to,
                                      request.max_bytes)};
    } catch (const buffer::part_gone& gone) {
      return {.gone = true, .why = gone.one_line()};
    }
  }

  located locate(locate_position request) {
    return {archive().extent().history, archive().locate(request.position)};
  }

  void trim(tsid up_to) {
    stores_->common->needs.replicas_need_after(up_to);
    archive().tend();
  }

  void keep_up() {
    archive().tend();
    delayed_send(this, upkeep_interval, upkeep_atom::value);
  }

  std::shared_ptr<stores> stores_;
  seed_store_actor seeds_;
};

/// The shelf, with a share in what it refers to.
std::shared_ptr<seed_shelf> open_shelf(const archiver_options& options,
                                       const std::shared_ptr<common_state>& common) {
  struct owner {
    owner(const archive_files& files, std::shared_ptr<common_state> shared_state)
        : common(std::move(shared_state)), shelf(files, common->needs, common->board) {}

    std::shared_ptr<common_state> common;
    seed_shelf shelf;
  };
  const auto owned = std::make_shared<owner>(archive_files{options.data_dir}, common);
  return {owned, &owned->shelf};
}

}  // namespace
}  // namespace archiver_role

archiver_actor spawn_archiver(caf::actor_system& system, const archiver_options& options) {
  using namespace archiver_role;
  auto opened = std::make_shared<stores>(options);
  seed_store_actor seeds = spawn_seed_store(system, open_shelf(options, opened->common));
  return system.spawn<archiver, caf::detached>(std::move(opened), std::move(seeds));
}

}  // namespace hihooi::actors
