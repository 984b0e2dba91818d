// Reads for which several partial replicas must be at one TSID: the statements of a snapshot, and
// the parts of a split query.
#include "actors/session/replica/partial_reads.hpp"
#include "actors/session/replica/replica_path.hpp"
#include "routing/replica_groups.hpp"

namespace hihooi::actors {
namespace {

using routing::replica_mask;

route_note not_held(std::string detail) {
  return {.reason = route_reason::not_held, .detail = std::move(detail)};
}

bool has_each(std::span<const replica_mask> parts, replica_mask members) {
  return std::ranges::all_of(parts, [&](replica_mask part) { return (part & members) != 0; });
}

}  // namespace

task<route_note> replica_path::split_or_attach(const request& next, const read_plan& plan,
                                               std::optional<tsid> last_write) {
  const replica_mask among = client_.host.cluster.alike_replicas() & ~avoided();
  const split_plan split = plan_split(client_, next, plan, among);
  std::string detail = split.detail();
  if (!split.parts.empty()) {
    const std::function<bool(replica_mask)> suffices = [&](replica_mask members) {
      return has_each(split.parts, members);
    };
    const routing::read_request read = read_at_level(plan.reads, last_write);
    route_note note = co_await open_group(read, split.parts, suffices);
    if (may_go_on(note)) {
      note = co_await gather(next, plan, split, note);
    } else {
      note.detail = not_split_because(note.detail.empty() ? note.explanation() : note.detail);
    }
    if (may_go_on(note) || !parts_error_.empty()) co_return note;
    co_await group_.close();
    if (!is_analysis_current(plan)) co_return route_note{route_reason::catalog_outdated};
    detail = std::move(note.detail);
  }
  scope_ = plan.scope;
  route_note whole = co_await attach(plan.reads, last_write, false);
  if (whole.detail.empty()) whole.detail = std::move(detail);
  co_return whole;
}

task<route_note> replica_path::open_group(const routing::read_request& read,
                                          const std::vector<replica_mask>& choices,
                                          const std::function<bool(replica_mask)>& suffices) {
  covered_under_ = read.analysed_under;
  replica_group::opening opened = co_await group_.open(read, choices, suffices);
  if (opened.failed != 0) avoid(opened.failed);
  applied_ = opened.note.needed;
  co_return std::move(opened.note);
}

/// Its later statements are not known yet, so it takes each partial replica that holds something of
/// its own. `otherwise` is why no full replica has taken the snapshot.
task<route_note> replica_path::open_group_snapshot(const request& next, const read_plan& plan,
                                                   std::optional<tsid> last_write,
                                                   route_note otherwise) {
  const cluster_state& cluster = client_.host.cluster;
  if (client_.transaction.has_snapshot() || !is_analysis_current(plan)) co_return otherwise;
  if (std::exchange(client_.needs_fresh_snapshot, false)) {
    co_return on_primary("its last snapshot on replicas was too old for a statement");
  }
  const std::function<bool(replica_mask)> suffices = [&](replica_mask members) {
    return (holders_of(cluster, plan.scope) & members) != 0 ||
           !plan_split(client_, next, plan, members).parts.empty();
  };
  const replica_mask partial =
      routing::partial_among(cluster.holdings(), cluster.alike_replicas() & ~avoided());
  if (!suffices(partial)) {
    if (otherwise.detail.empty()) {
      otherwise.detail = plan_split(client_, next, plan, partial).detail();
    }
    co_return otherwise;
  }
  const routing::read_request read = read_at_level(routing::everything(), last_write);
  const std::vector<replica_mask> choices = routing::alike_holders(cluster.holdings(), partial);
  const route_note note = co_await open_group(read, choices, suffices);
  if (!may_go_on(note)) co_return note;
  guard_.on_group();
  co_return co_await take_primary_snapshot(note, read.analysed_under, true);
}

task<route_note> replica_path::choose_in_group(const request& next, const read_plan& plan) {
  cluster_state& cluster = client_.host.cluster;
  const transaction_state::dual_snapshots snapshots = *client_.transaction.snapshots();
  if (snapshots.version != cluster.version()) {
    co_return on_primary("the schema may have changed since its snapshot");
  }
  const replica_mask among = group_.usable() & (named_ ? routing::bit_of(named_->slot) : ~0ULL);
  const replica_mask whole = holders_of(cluster, plan.scope) & among;
  split_plan split;
  if (whole == 0) split = plan_split(client_, next, plan, among);
  if (whole == 0 && split.parts.empty()) {
    const bool is_held = (holders_of(cluster, plan.scope) & cluster.alike_replicas()) != 0;
    if (is_held) co_return on_primary("its snapshot is on no replica that holds what it reads");
    co_return not_held(split.detail());
  }
  slot_ = cluster.balancer().pick(whole != 0 ? whole : split.parts.front());
  route_note note = co_await check_snapshots(plan.reads);
  if (whole != 0 && may_go_on(note))
    note.detail = "its snapshot is of that TSID on each partial replica";
  if (whole != 0 || !may_go_on(note)) co_return note;
  co_return co_await gather(next, plan, split, note);
}

/// Runs the parts, and leaves their combination for `run`.
task<route_note> replica_path::gather(const request& next, const read_plan& plan,
                                      const split_plan& split, route_note note) {
  const routing::balancer& balancer = client_.host.cluster.balancer();
  if (!has_each(split.parts, group_.usable())) co_return route_note{route_reason::replica_error};
  replica_mask members = 0;
  for (const replica_mask part : split.parts) {
    members |= routing::bit_of(balancer.pick(part & group_.usable()));
  }
  slot_ = balancer.pick(members);
  std::vector<replica_link*> links;
  for (const routing::replica_slot slot : routing::slots_in(members)) {
    links.insert(slot == slot_ ? links.begin() : links.end(), group_.find(slot));
    note.parts.push_back(group_.find(slot)->server().name());
  }

  gathered_parts parts;
  for (replica_link* link : links) {
    const bool is_adopted = co_await link->adopt_settings();
    if (!is_adopted) parts.obstacle = "a replica did not take the connection's settings";
  }
  if (parts.obstacle.empty()) {
    const wire::bind_message bind = bind_in(next);
    parts = co_await gather_parts(client_, links, split.query, *plan.statements.front(), bind);
  }
  if (parts.obstacle.empty()) {
    combination_ = std::move(parts.combination);
    co_return note;
  }
  for (replica_link* link : links) {
    if (link->is_usable() && link->replies()->status() == 'E') co_await link->return_to_snapshot();
  }
  group_.drop_unusable();
  parts_error_ = std::move(parts.error);
  co_return not_held(not_split_because(parts.obstacle));
}

/// Whether the schema has stayed as it was when the read was planned.
bool replica_path::is_analysis_current(const read_plan& plan) const {
  return plan.statements.front()->analysed_for == client_.schema_id();
}

}  // namespace hihooi::actors
