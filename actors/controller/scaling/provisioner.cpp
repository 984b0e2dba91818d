#include "actors/controller/scaling/provisioner.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <random>

#include "actors/controller/scaling/command_provisioner.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

using config::replica_settings;

/// A spare keeps its data when it is removed, so it may resume without seeding when it returns.
class spare_provisioner final : public provisioner {
 public:
  explicit spare_provisioner(std::vector<replica_settings> spares) : spares_(std::move(spares)) {}

  std::string_view kind() const override { return "spares"; }

  std::string reserve(const cluster_record& record) override {
    const auto free = std::ranges::find_if(spares_, [&](const replica_settings& spare) {
      return record.find(spare.name) == nullptr && spare.name != record.primary.settings.name;
    });
    if (free == spares_.end()) {
      throw failure("every spare is in use", {}, "Add a [[scaling.spare]], or lower maximum.");
    }
    // Each takes its turn, so that one that is down does not block the others.
    std::ranges::rotate(free, free + 1, spares_.end());
    return spares_.back().name;
  }

  replica_settings create(const std::string& name, const cluster_record& /*record*/,
                          const std::stop_token& /*stop*/) override {
    return *std::ranges::find(spares_, name, &replica_settings::name);
  }

  void destroy(const std::string& /*name*/, const std::stop_token& /*stop*/) override {}

 private:
  std::vector<replica_settings> spares_;
};

class local_provisioner final : public provisioner {
 public:
  explicit local_provisioner(engines::added_databases& databases) : databases_(databases) {}

  std::string_view kind() const override { return "local"; }

  std::string reserve(const cluster_record& record) override {
    if (record.nodes.size() > 1) {
      throw failure("the provisioner \"local\" is for a single node",
                    "Other nodes could not reach its databases.",
                    R"(Set provisioner to "spares" or "command".)");
    }
    return provisioner::reserve(record);
  }

  replica_settings create(const std::string& name, const cluster_record& record,
                          const std::stop_token& stop) override {
    return {.name = name, .url = databases_.create(name, record.primary.settings.url, stop)};
  }

  void destroy(const std::string& name, const std::stop_token& /*stop*/) override {
    databases_.destroy(name);
  }

 private:
  engines::added_databases& databases_;
};

}  // namespace

// It needs no quotes as the name of a database.
std::string provisioner::reserve(const cluster_record& /*record*/) {
  return fmt::format("auto_{:08x}", std::random_device{}());
}

std::unique_ptr<provisioner> make_provisioner(const config::scaling_settings& settings,
                                              const std::filesystem::path& data_dir,
                                              engines::added_databases& local) {
  switch (settings.provisioner) {
    case config::provisioner_kind::local: return std::make_unique<local_provisioner>(local);
    case config::provisioner_kind::command:
      return std::make_unique<command_provisioner>(settings.commands, data_dir);
    case config::provisioner_kind::spares: break;
  }
  return std::make_unique<spare_provisioner>(settings.spares);
}

}  // namespace hihooi::actors
