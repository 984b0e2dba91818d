#pragma once

#include <chrono>
#include <optional>
#include <set>
#include <string>

#include "engines/client_access.hpp"
#include "engines/wire/messages.hpp"
#include "routing/route.hpp"
#include "routing/sql/analyzer.hpp"

namespace hihooi::actors {

class cluster_state;

inline constexpr std::string_view own_setting_prefix = "hihooi.";
inline constexpr std::string_view route_setting_name = "hihooi.route";
inline constexpr std::string_view last_route_setting = "hihooi.last_route";
inline constexpr std::string_view tsid_setting = "hihooi.tsid";

/// PostgreSQL's own error, if this is a `hihooi.*` setting that does not exist or cannot take the
/// value. No value means a reset.
std::optional<wire::report> check_own_setting(std::string_view name,
                                              const std::optional<std::string>& value,
                                              const cluster_state& cluster);

/// The default of a `hihooi.*` setting that can be set.
std::optional<std::string_view> own_default(std::string_view name);

std::optional<routing::consistency> parse_consistency(std::string_view text);

/// A client's settings, as last read back from the primary.
///
/// The primary decides what SET, its rollback, set_config and role defaults come to. hihooi only
/// notes when they may have changed, asks, and gives the answer to whichever backend runs next.
class session_settings {
 public:
  /// How much may have changed since the last look.
  enum class doubt { none, named, thorough };

  session_settings();

  /// Notes what a statement that is about to run on the primary may do.
  void expect(const routing::statement_facts& facts);

  /// A transaction or a savepoint has ended, which may have undone changes.
  void expect_rollback() { doubt_ = std::max(doubt_, undoable_); }

  doubt in_doubt() const { return doubt_; }

  /// Whether the open transaction has set it by name.
  bool may_have_set(const std::string& name) const { return set_in_transaction_.contains(name); }

  /// The settings to ask for.
  const std::set<std::string>& names() const { return names_; }
  void add_name(std::string name);

  /// Takes the rows of a probe of the depth that `in_doubt` asked for.
  void learn(engines::setting_values rows, bool in_transaction);

  const engines::setting_values& values() const { return values_; }
  std::string value_of(const std::string& name) const;
  const std::set<std::string>& custom_names() const { return custom_names_; }

  /// Equal for equal settings, and never 0.
  std::uint64_t id() const { return id_; }

  /// The same, of just those that decide what a statement's literals mean when it is parsed.
  std::uint64_t parsing_id() const { return parsing_id_; }

  const routing::name_scope& scope() const { return scope_in_doubt_ ? any_scope_ : scope_; }
  std::uint64_t scope_id() const { return scope_in_doubt_ ? 0 : scope_id_; }

  routing::consistency level() const { return level_; }
  std::chrono::milliseconds max_staleness() const { return max_staleness_; }
  tsid min_tsid() const { return min_tsid_; }
  bool routes_to_primary() const { return routes_to_primary_; }

  /// The value of `hihooi.route`, if that is a replica's name.
  const std::string& named_replica() const { return named_replica_; }
  /// Whether it is one, or will be once the settings are read back.
  bool may_name_replica() const { return may_name_replica_; }

  routing::isolation default_isolation() const { return default_isolation_; }
  bool default_read_only() const { return default_read_only_; }

  /// Whether the primary would end a connection that idles while a replica works.
  bool has_idle_timeout(bool in_transaction) const {
    return idle_session_timeout_ || (in_transaction && idle_transaction_timeout_);
  }

  /// State that no other backend can be given.
  bool pins_backend() const { return holds_state_ || has_temporary_objects_ || is_untracked_; }

  /// Whether all of the client's state is known here, so that any backend could take over.
  bool can_move() const {
    return !pins_backend() && doubt_ == doubt::none && undoable_ == doubt::none;
  }

  /// Whether names may mean objects that the catalog does not hold.
  bool may_shadow_names() const { return has_temporary_objects_ || doubt_ == doubt::thorough; }

  /// It has state that can change a read and that we cannot read back, such as a random seed.
  bool is_untracked() const { return is_untracked_; }

  bool has_temporary_objects() const { return has_temporary_objects_; }

  /// Tells the client's role from an earlier one of the same name.
  const std::string& login() const { return login_; }

  /// The server has reported a change that no statement may explain, as after a reload.
  void expect_unexplained_change() { doubt_ = std::max(doubt_, doubt::named); }

 private:
  bool foresee(const routing::statement_facts& facts);
  void derive();
  void derive_freshness();

  engines::setting_values values_;
  std::string login_;
  std::string named_replica_;
  std::set<std::string> names_;
  std::set<std::string> custom_names_;
  std::set<std::string> set_in_transaction_;
  doubt doubt_ = doubt::thorough;
  doubt undoable_ = doubt::none;  ///< The most that the open transaction may have changed.
  std::uint64_t id_ = 1;
  std::uint64_t parsing_id_ = 0;
  std::uint64_t scope_id_ = 0;
  routing::name_scope scope_;
  routing::name_scope any_scope_;
  routing::consistency level_ = routing::consistency::strong;
  std::chrono::milliseconds max_staleness_{};
  tsid min_tsid_{};
  routing::isolation default_isolation_ = routing::isolation::read_committed;
  bool scope_in_doubt_ = false;
  bool routes_to_primary_ = false;
  bool may_name_replica_ = false;
  bool default_read_only_ = false;
  bool idle_session_timeout_ = false;
  bool idle_transaction_timeout_ = false;
  bool holds_state_ = false;
  bool has_temporary_objects_ = false;
  bool is_untracked_ = false;
};

}  // namespace hihooi::actors
