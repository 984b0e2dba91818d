#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <optional>
#include <string_view>

#include "config/database_url.hpp"

// `[diversity]`. Its twin is a replica with a fixed name. Its other keys are kept among the options
// of the primary's URL, as those of capture are, and so pass to the primary's successor.
namespace hihooi::config {

inline constexpr const char* twin_name = "twin";

/// The values of `hihooi.diversity`.
enum class regime { off, pessimistic, optimistic, hybrid };
inline constexpr auto regime_names =
    std::to_array<std::string_view>({"off", "pessimistic", "optimistic", "hybrid"});

std::string_view name_of(regime of);

/// In any case of letters.
std::optional<regime> regime_named(std::string_view name);

struct diversity_settings {
  regime default_regime = regime::pessimistic;
  bool refuses_unchecked = false;
  bool refuses_when_down = false;
  std::chrono::milliseconds timeout{10'000};  ///< Of each wait for the twin.

  // For `hybrid`.
  std::size_t trust_after = 100;
  std::size_t sample_every = 20;
  std::chrono::milliseconds check_interval{600'000};

  bool operator==(const diversity_settings&) const = default;
};

void use_diversity(database_url& primary, const diversity_settings& settings);
std::optional<diversity_settings> diversity_of(const database_url& primary);

/// Without `[diversity]`, a replica of that name is an ordinary one.
bool is_twin(const database_url& primary, std::string_view replica_name);

/// Notes in a database's own URL that it is a twin, for the engine that seeds it.
void mark_as_twin(database_url& url);
bool is_marked_as_twin(const database_url& url);

}  // namespace hihooi::config
