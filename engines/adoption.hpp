#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "config/database_url.hpp"
#include "engines/findings.hpp"

namespace hihooi::routing {
struct catalog;
}

namespace hihooi::engines {

namespace portable {
struct schema;
}

/// What hihooi has made of a database of its own engine.
struct footprint {
  enum class kind { nothing, primary, former_primary, replica };
  kind what = kind::nothing;
  std::string cluster_id;
  bool is_led = false;  ///< Some hihooi captures it now.
};

struct connection_limit {
  std::size_t usable = 0;
  std::function<std::string(std::size_t wanted)> hint_to_raise;
};

/// Is told of each step as it begins, and of how many of `total` like it are done. 0 is unknown.
using step_listener = std::function<void(std::string step, std::size_t done, std::size_t total)>;

/// One database before hihooi comes to it, and as hihooi leaves. Only `detach` changes anything.
/// It connects on first use. Calls block, and fail, as those of `engine` do.
class adoption {
 public:
  virtual ~adoption() = default;

  // These two throw unless the server and the login let `primary::check` or `replica::inspect`
  // judge the rest.
  virtual void admit_primary() {}
  virtual void admit_replica(const config::database_url& /*primary*/) {}

  /// Names something that a database holds without hihooi, as far as any login can see that.
  virtual std::string any_object() { return {}; }

  // These two add what would go wrong after a start, and what is worth knowing before one. They
  // make do with a login that was not admitted.
  virtual void review_primary(findings& found) = 0;
  /// `primary` is of this engine, and answers.
  virtual void review_replica(const config::database_url& /*primary*/, findings& /*found*/) {}

  /// Its tables as a replica of another engine would be given them.
  virtual portable::schema describe() = 0;

  /// Nothing if the engine has none.
  virtual std::optional<connection_limit> limit() { return std::nullopt; }

  /// In words, each thing that a start would add to it as the primary, or change.
  virtual std::vector<std::string> additions() = 0;

  virtual footprint look() = 0;

  /// Throws what `detach` is known to fail for, even once no hihooi leads.
  virtual void check_detach() {}

  /// Removes all that hihooi added to a primary or a former one, and names each thing in words.
  /// Fails if a hihooi leads it, or if others' locks are in the way for longer than `patience`.
  /// After an interruption, another call does the rest, and a start begins a new history.
  virtual std::vector<std::string> detach(std::chrono::seconds patience,
                                          const step_listener& report) = 0;

  /// A hint on how to delete it, with all that hihooi put there.
  virtual std::string how_to_discard() const = 0;
};

/// Picks the engine by the URL's scheme, or throws usage_failure. It does not connect.
std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop);

// What the engines say alike.

/// Each item is a name, and its reason in parentheses.
void note_primary_only(const std::vector<std::string>& objects, findings& found);
void note_primary_only(const routing::catalog& schema, findings& found);

/// `statements` give them keys.
void warn_of_keyless(const std::vector<std::string>& tables,
                     const std::vector<std::string>& statements, findings& found);

/// Runs a check that a replica need pass only to be promoted.
void note_if_unpromotable(const std::function<void()>& check, findings& found);

failure led_by_another(const config::database_url& primary);

/// `detail` says who or what is in the way.
failure detach_is_held_up(const config::database_url& primary, std::string detail);

}  // namespace hihooi::engines
