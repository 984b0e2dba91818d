#include "actors/archiver/archiver.hpp"

#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <memory>

#include "buffer/archive.hpp"
#include "buffer/transactions_buffer.hpp"

namespace hihooi::actors {
namespace {

/// Commits wait while the archiver does, so it has little patience with a cache.
constexpr std::chrono::milliseconds buffer_timeout{20};

struct stores {
  stores(const std::filesystem::path& folder, const std::vector<std::string>& buffer_servers)
      : recent(buffer_servers, buffer_timeout), archive(folder) {}

  buffer::transactions_buffer recent;
  buffer::archive archive;
};

/// The result of `work`, or an error whose context is the one line that describes its exception.
template <class Work>
caf::result<std::invoke_result_t<Work>> answer(Work work) {
  try {
    return work();
  } catch (const std::exception& error) {
    return caf::make_error(caf::sec::runtime_error, describe(error));
  }
}

class archiver : public archiver_actor::base {
 public:
  archiver(caf::actor_config& config, std::shared_ptr<stores> opened)
      : archiver_actor::base(config), stores_(std::move(opened)) {}

  const char* name() const override { return "archiver"; }

  behavior_type make_behavior() override {
    return {
        [this](open_tail) { return answer([&] { return reopen(); }); },
        [this](const start_history& request) { return answer([&] { return restart(request); }); },
        [this](const append_parts& request) { return answer([&] { return append(request); }); },
        [this](const read_parts& request) { return answer([&] { return read(request); }); },
        [this](locate_position request) { return answer([&] { return locate(request); }); },
        [this](trim_archive request) { trim(request.up_to); },
        [this](get_status) { return answer([&] { return status(); }); },
    };
  }

  /// Others may hold the actor's handle for longer, and must not keep its files locked by that.
  void on_exit() override { stores_.reset(); }

 private:
  buffer::archive& archive() { return stores_->archive; }
  const buffer::archive_extent& extent() { return archive().extent(); }
  archive_tail tail() { return {extent().history, extent().last, extent().reached}; }
  archive_status status() { return {extent().trimmed, extent().last, archive().bytes()}; }

  archive_tail reopen() {
    archive().open_tail();
    return tail();
  }

  archive_tail restart(const start_history& request) {
    archive().start_history(request.history, request.position);
    return tail();
  }

  archive_progress append(const append_parts& request) {
    archive().append(request.parts, request.reached);
    stores_->recent.put(extent().history, request.parts);
    return {extent().last, archive().synced()};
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
    return {extent().history, archive().locate(request.position)};
  }

  void trim(tsid up_to) {
    try {
      archive().trim(up_to);
      trim_failed_ = false;
    } catch (const std::exception& error) {
      if (!trim_failed_) spdlog::warn("cannot trim the archive: {}", describe(error));
      trim_failed_ = true;
    }
  }

  std::shared_ptr<stores> stores_;
  bool trim_failed_ = false;
};

}  // namespace

archiver_actor spawn_archiver(caf::actor_system& system, const std::filesystem::path& folder,
                              const std::vector<std::string>& buffer_servers) {
  return system.spawn<archiver, caf::detached>(std::make_shared<stores>(folder, buffer_servers));
}

}  // namespace hihooi::actors
