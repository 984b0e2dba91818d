#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "actors/session/primary/primary_link.hpp"
#include "routing/sql/fixing_plan.hpp"

namespace hihooi::actors {

/// Under statement capture, fixes the values that a write would draw, tells the primary which
/// statements a replica could run again, and finds those that must be refused. With row capture it
/// does nothing.
class statement_announcer {
 public:
  struct announcement {
    std::string text;
    routing::replay_terms terms;
  };

  /// What is to become of a write. It has one of the first three.
  struct outlook {
    std::optional<announcement> as_given;
    std::optional<wire::report> refusal;
    std::optional<routing::fixing_plan> plan;
    std::vector<std::string> drawing_arguments;  ///< Of the plan.
    bool runs_whole = false;  ///< It does all its writing, however few rows are asked of it.
  };

  statement_announcer(client& owner, primary_link& primary) : client_(owner), primary_(primary) {}

  /// Whether the statement might escape a refusal only because the catalog is being loaded.
  bool needs_catalog(statement& query) const {
    return primary_.statement_log() != nullptr && is_early(query);
  }
  task<> await_catalog();

  /// Null if the statement runs as it is, and is logged as its rows.
  std::shared_ptr<const outlook> prepare(const statement& query,
                                         std::span<const routing::parameter> parameters) const;

  // One of these three comes just before each statement is sent.

  /// `next` may be null, and has no plan.
  void before(const routing::statement_facts& facts, const outlook* next);

  /// Gives the text to send in place of a Query's, unless that must run as it is.
  task<std::optional<std::string>> fix_query(const statement& query, const outlook& next);

  /// Binds the portal of this Bind again, to the fixed text, unless it must run as it is.
  task<> fix_portal(const statement& query, const outlook& next, std::string_view bind_body);

  void on_transaction_ended() { is_open_ = false; }

 private:
  bool is_early(statement& query) const;
  bool lacks_catalog() const;
  bool may_parse_otherwise(const statement& query) const;
  std::optional<announcement> announcement_of(const statement& query,
                                              std::span<const routing::parameter> parameters) const;
  std::optional<outlook> judge(const statement& query,
                               std::span<const routing::parameter> parameters) const;
  task<std::optional<std::string>> fix(const outlook& next,
                                       std::span<const routing::parameter> parameters);
  void announce(const std::optional<announcement>& next);

  client& client_;
  primary_link& primary_;
  bool is_open_ = false;  ///< What is written now would count as the last announced statement's.
  std::optional<catalog_version> given_up_at_;  ///< A wait for the one after this has run out.
};

/// Once the primary has answered a commit.
void wake_capture(primary_link& primary);

}  // namespace hihooi::actors
