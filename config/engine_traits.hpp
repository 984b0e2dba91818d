#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/database_url.hpp"

namespace hihooi::config {

/// Where an error message begins to quote data: after `words`, at `opener` if there is one. Both
/// are in lower case.
struct value_lead_in {
  std::string_view words;
  std::string_view opener;
};

/// What must be known of an engine before any of its databases is opened. Each engine's folder
/// defines its own, so that no other code names an engine.
struct engine_traits {
  std::string_view scheme;        ///< As stored, and as messages show it.
  std::string_view other_scheme;  ///< A second spelling, or empty.
  std::string_view name;          ///< Whichever of the two the help offers.

  std::uint16_t usual_port = 0;  ///< 0 if it has no server.
  bool has_files = false;        ///< With a server too, a URL with no host names a file.
  std::span<const std::string_view> path_options;  ///< The options of a URL that name files.

  /// Fills in what a URL leaves out, as the engine's own clients would. May be null.
  void (*complete)(database_url& url) = nullptr;
  /// The password that its clients would find now for a URL that has none. May be null.
  std::string (*password_on_file)(const database_url& url) = nullptr;

  bool can_capture_statements = false;
  bool can_have_twin = false;
  /// How it falls short of snapshot isolation with first-updater-wins. Empty if it does not.
  std::string_view twin_obstacle;
  bool hash_begins_comment = false;
  std::span<const value_lead_in> value_lead_ins;
};

/// Call it once, before any URL is parsed or thread started. The first engine is the one that
/// `start` makes its own databases with.
void introduce_engines(std::vector<engine_traits> all);
const std::vector<engine_traits>& known_engines();

/// By either spelling. An unknown scheme has none of the traits.
const engine_traits& traits_of(std::string_view scheme);

/// With what the URL leaves out filled in, so that clients' connections and other nodes find the
/// same server and login as this process does.
void complete(database_url& url);

/// The URL's own, or else the one on file now.
std::string present_password(const database_url& url);

}  // namespace hihooi::config
