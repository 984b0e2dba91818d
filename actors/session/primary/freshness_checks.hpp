#pragma once

#include <optional>
#include <span>

#include "actors/session/client.hpp"

// What staleness bounds and the hand-over of TSIDs ask of a statement that runs on the primary.
namespace hihooi::actors {

/// Whether running it may show the client a commit.
bool may_show_commits(const routing::statement_facts& facts);

/// Whether `check_freshness` has anything to do.
bool needs_freshness_check(const client& owner, const routing::statement_facts& facts);

/// Call it once the primary has answered all that was sent. It judges the values that set_config is
/// given, keeps a transaction to one snapshot, and finds the value of `hihooi.tsid`. Returns the
/// error with which the statement must fail, if any.
task<std::optional<wire::report>> check_freshness(client& owner, const statement& query,
                                                  std::span<const routing::parameter> parameters);

}  // namespace hihooi::actors
