#pragma once

#include "actors/diversity/twin_pair.hpp"
#include "actors/session/primary/primary_link.hpp"

namespace hihooi::actors {

/// How the pair is to run one statement.
struct check_plan {
  std::optional<routing::unchecked> obstacle;  ///< With one, only the primary runs it.
  bool is_compared = false;
  bool is_write = false;
  bool only_reads = false;  ///< It locks and draws nothing either, so one side's run is enough.
  std::uint64_t shape = 0;
  routing::access_set touched;  ///< What it reads, and the whole of each row that it writes.
  routing::access_set writes;
  routing::comparability traits;
  std::string primary_sql;  ///< Empty if the primary runs the client's own text.
  std::shared_ptr<engines::twin::statement> for_twin;

  // What the primary must do first.
  std::vector<std::pair<std::string, routing::unchecked>> questions;  ///< With what a no means.
  std::optional<routing::fixing_plan> draws;

  bool needs_primary_first() const { return !questions.empty() || draws; }
  bool has_written_rows() const { return is_compared && traits.written; }
};

/// Runs one of `checked_primary`'s questions. If it fails, the client has seen the error, and the
/// primary skips to the next Sync.
task<std::optional<std::string>> ask_about_pair(primary_link& primary, std::string sql);

/// Makes the plans for one client's statements, and fixes their values.
class check_planner {
 public:
  check_planner(client& owner, primary_link& primary, twin_pair& pair)
      : client_(owner), primary_(primary), pair_(pair) {}

  /// The client's, as the twin takes them. Null if it cannot.
  std::shared_ptr<const engines::twin::client_settings> settings();

  /// `bind` is null for a Query. The statement is analysed under the current catalog.
  check_plan draft(const statement& query, const wire::bind_message* bind, config::regime regime,
                   const std::string& time);

  /// Asks and draws. `query` is given if the primary has not parsed it.
  task<> complete(check_plan& plan, const statement* query);

  static std::uint64_t shape_of(const statement& query);

 private:
  const routing::comparability& traits_of(const statement& query, const std::string& text);
  void judge(const statement& query, check_plan& plan);
  void take_parameters(const statement& query, const wire::bind_message& bind,
                       check_plan& plan) const;
  void require(std::string question, routing::unchecked otherwise, check_plan& plan) const;
  void write_texts(check_plan& plan, const std::string& fixed_sql) const;
  std::uint64_t key_of(const std::string& question) const;

  client& client_;
  primary_link& primary_;
  twin_pair& pair_;
  std::uint64_t settings_id_ = 0;
  std::shared_ptr<const engines::twin::client_settings> settings_;
  absl::flat_hash_map<std::uint64_t, bool> answers_;
  absl::flat_hash_map<std::uint64_t, routing::comparability> traits_;
};

}  // namespace hihooi::actors
