#include "actors/controller/adoption/stored_record.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <fmt/format.h>

#include <mutex>

#include "actors/controller/record/record_merge.hpp"
#include "actors/controller/record/record_store.hpp"
#include "actors/controller/waiting.hpp"
#include "config/failure.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

void save_in_etcd(const cluster_record& record, const config::cluster_settings& cluster) {
  std::mutex mutex;
  term held;
  const auto present_term = [&] {
    const std::scoped_lock lock{mutex};
    return held;
  };
  const election campaign{cluster, "controller", "detach", [&](term won) {
                            const std::scoped_lock lock{mutex};
                            held = std::move(won);
                          }};
  if (!eventually(cluster.lease + 10s, {}, [&] { return present_term().number != 0; })) {
    const std::string trouble = campaign.trouble();
    throw failure("cannot change the cluster's record",
                  trouble.empty() ? "Some node is still its controller." : trouble,
                  "Stop every node, and see that etcd runs.");
  }
  etcd_record_store(cluster, present_term())->save(record);
}

/// Or a service's user could not read what root has written.
void give_to_folders_owner(const std::filesystem::path& file) {
  struct stat folder{};
  if (geteuid() != 0 || stat(file.parent_path().c_str(), &folder) != 0) return;
  if (lchown(file.c_str(), folder.st_uid, folder.st_gid) == 0) return;
  const int error = errno;
  throw failure(fmt::format("cannot give {} to its folder's owner", file.native()),
                config::system_reason(error));
}

}  // namespace

cluster_record stored_record(const config::settings& settings) {
  return merged_record(
      settings.cluster.etcd.empty()
          ? load_state(settings.data_dir).record
          : etcd_record_store(settings.cluster, {})->load().value_or(cluster_record{}),
      settings);
}

void store_next_revision(cluster_record& record, const config::settings& settings) {
  ++record.revision;
  if (!settings.cluster.etcd.empty()) return save_in_etcd(record, settings.cluster);
  file_record_store(settings.data_dir, load_state(settings.data_dir))->save(record);
  give_to_folders_owner(settings.data_dir / "state.json");
}

}  // namespace hihooi::actors
