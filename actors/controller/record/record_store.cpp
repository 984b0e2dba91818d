#include "actors/controller/record/record_store.hpp"

#include "actors/etcd/sealed_store.hpp"

namespace hihooi::actors {
namespace {

class file_store final : public record_store {
 public:
  file_store(std::filesystem::path data_dir, saved_state state)
      : data_dir_(std::move(data_dir)), state_(std::move(state)) {}

  std::optional<cluster_record> load() override {
    cluster_record record = load_state(data_dir_).record;
    if (record.revision == 0) return std::nullopt;
    return record;
  }

  void save(const cluster_record& record) override {
    state_.record = record;
    save_state(data_dir_, state_);
  }

 private:
  std::filesystem::path data_dir_;
  saved_state state_;
};

class etcd_store final : public record_store {
 public:
  etcd_store(const config::cluster_settings& cluster, term controller)
      : etcd_(cluster), controller_(std::move(controller)) {}

  std::optional<cluster_record> load() override {
    const std::optional<std::string> text = etcd_.load();
    if (!text) return std::nullopt;
    return record_from(*text, "the cluster's record in etcd");
  }

  void save(const cluster_record& record) override {
    etcd_.save(text_of(record), "controller", controller_);
  }

 private:
  sealed_store etcd_;
  term controller_;
};

}  // namespace

std::unique_ptr<record_store> file_record_store(std::filesystem::path data_dir, saved_state state) {
  return std::make_unique<file_store>(std::move(data_dir), std::move(state));
}

std::unique_ptr<record_store> etcd_record_store(const config::cluster_settings& cluster,
                                                term controller) {
  return std::make_unique<etcd_store>(cluster, std::move(controller));
}

}  // namespace hihooi::actors
