#pragma once

#include "actors/controller/scaling/provisioner.hpp"

namespace hihooi::actors {

/// Runs the user's programs, with the replica's name as a last argument. What they print may hold a
/// password, so no message quotes it; their standard error goes to a private file in `data_dir`.
class command_provisioner final : public provisioner {
 public:
  command_provisioner(config::provisioning_commands commands, const std::filesystem::path& data_dir)
      : commands_(std::move(commands)), data_dir_(std::filesystem::absolute(data_dir)) {}

  std::string_view kind() const override { return "command"; }

  config::replica_settings create(const std::string& name, const cluster_record& record,
                                  const std::stop_token& stop) override;
  void destroy(const std::string& name, const std::stop_token& stop) override;

 private:
  /// Returns its standard output.
  std::string run(std::string_view purpose, std::vector<std::string> command,
                  const std::string& name, const std::stop_token& stop) const;

  config::provisioning_commands commands_;
  std::filesystem::path data_dir_;
};

}  // namespace hihooi::actors
