#pragma once

#include <bitset>
#include <chrono>
#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include "config/settings.hpp"

namespace hihooi::config {

/// `[[scaling.schedule]]`, in the controller's local time.
struct schedule_window {
  std::bitset<7> days{0x7f};     ///< On which it begins. Monday is 0.
  std::chrono::minutes from{0};  ///< Since midnight.
  std::chrono::minutes to{0};    ///< On the next day, unless it is after `from`.
  std::size_t replicas = 0;
};

enum class provisioner_kind { spares, local, command };

/// Each command is a program and its arguments, which no shell reads.
struct provisioning_commands {
  std::vector<std::string> create;
  std::vector<std::string> destroy;
  std::filesystem::path folder;  ///< Where they run: beside the configuration file.
  milliseconds timeout{600'000};
};

/// `[scaling]`. Its numbers of replicas count them all, whoever added them.
struct scaling_settings {
  std::size_t minimum = 1;
  std::size_t maximum = 0;
  milliseconds interval{5'000};  ///< Between measurements.
  milliseconds add_cooldown{30'000};
  milliseconds remove_cooldown{300'000};
  bool dry_run = false;

  std::size_t target_load = 0;     ///< Reads a second for each replica; 0 for no such policy.
  milliseconds target_latency{0};  ///< A read's mean time; 0 for no such policy.
  std::vector<schedule_window> schedule;

  provisioner_kind provisioner = provisioner_kind::spares;
  std::vector<replica_settings> spares;
  provisioning_commands commands;
};

}  // namespace hihooi::config
