#include "actors/session/replica/replica_path.hpp"

#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"
#include "actors/session/replica/partial_reads.hpp"
#include "routing/replica_groups.hpp"

namespace hihooi::actors {
namespace {

using read_wait = tm_link::read_wait;
using true_snapshot = transaction_state::true_snapshot;
using routing::consistency;

constexpr std::chrono::seconds avoidance{2};
/// How often a connection with a staleness bound may move to a less busy replica.
constexpr std::chrono::seconds stay{5};

/// A cancelled or timed-out read must not start again elsewhere.
bool is_final(const std::string& error) {
  return report_in(error).code == cancellation().code;
}

std::string overtaken_by_schema_change() {
  return error_response(
      wire::report{"40001", "the schema may have changed while a partial replica was answering",
                   "The rows that it has sent may not be all.", "Run the statement again."});
}

}  // namespace

task<route_note> replica_path::serve_fresh(const request& next, std::optional<tsid> last_write) {
  read_plan plan = plan_read(client_, next);
  if (plan.verdict == route_reason::fresh_replica &&
      client_.settings.in_doubt() != session_settings::doubt::none) {
    const std::string error = co_await primary_.refresh_settings();
    if (!error.empty()) {
      // That has failed the client's transaction, so its request fails with it.
      co_await fail(error);
      co_return route_note{route_reason::fresh_replica};
    }
    plan = plan_read(client_, next);
  }
  route_note note{plan.verdict};
  if (!may_go_on(note)) co_return note;

  const transaction_state& transaction = client_.transaction;
  const bool is_snapshot = transaction.in_block() && transaction.current_modes().isolation !=
                                                         routing::isolation::read_committed;
  lookup_.reset();
  if (client_.host.cluster.mixed_replicas() != 0 && !named_) {
    note = plan_for_mixed(next, plan, is_snapshot);
    if (!may_go_on(note)) co_return note;
  }
  if (is_snapshot) {
    note = co_await attach_in_snapshot(next, plan, last_write);
  } else if (!client_.host.cluster.holdings().empty() && !named_) {
    note = co_await split_or_attach(next, plan, last_write);
  } else {
    scope_ = std::move(plan.scope);
    note = co_await attach(std::move(plan.reads), last_write, false);
  }
  if (may_go_on(note)) note = co_await run(next, plan, std::move(note));
  combination_.reset();
  if (!transaction.snapshots()) release_link();
  if (!transaction.snapshots() && !group_.empty()) co_await group_.close();
  if (!may_go_on(note) && (client_.cancel_requested || !parts_error_.empty())) {
    const std::string cancelled =
        parts_error_.empty() ? error_response(cancellation()) : std::exchange(parts_error_, {});
    co_await fail(cancelled);
    co_return route_note{route_reason::fresh_replica};
  }
  if (lookup_ && lookup_->is_to_be_learned && !may_go_on(note)) {
    client_.output.witness = client_output::witnessed{};
  }
  co_return note;
}

void replica_path::release_link() {
  if (link_) link_->give_back();
  link_.reset();
}

task<route_note> replica_path::attach_in_snapshot(const request& next, const read_plan& plan,
                                                  std::optional<tsid> last_write) {
  if (!client_.transaction.snapshots()) {
    guard_ = rewrite_guard{client_.host.cluster.catalog()};
    route_note note = co_await open_snapshot(last_write);
    if (!may_go_on(note) && !client_.host.cluster.holdings().empty() && !named_) {
      note = co_await open_group_snapshot(next, plan, last_write, note);
    }
    if (!may_go_on(note)) co_return note;
  }
  task<route_note> choice =
      group_.empty() ? check_snapshots(plan.reads) : choose_in_group(next, plan);
  co_return co_await std::move(choice);
}

/// Whether the replica's snapshot agrees with the primary's on what is read, or need not.
task<route_note> replica_path::check_snapshots(routing::access_set reads) {
  const transaction_state::dual_snapshots snapshots = *client_.transaction.snapshots();
  bool agrees = link() != nullptr && link()->is_usable() &&
                snapshots.version == client_.host.cluster.version();
  if (!agrees) co_return route_note{route_reason::transaction, snapshots.shared};
  if (!snapshots.are_equal) {
    const routing::read_request read{std::move(reads), snapshots.version};
    const routing::route route = co_await client_.route(read);
    agrees = routing::is_unchanged_since(route, snapshots.shared);
  }
  snapshots_differ_ = !agrees;
  route_note note{route_reason::fresh_replica, snapshots.shared};
  if (!agrees && snapshots.truth == true_snapshot::primary) {
    note.reason = route_reason::transaction;
  } else if (!agrees) {
    note.bound = snapshots.bound;
  }
  co_return note;
}

routing::read_request replica_path::read_at_level(routing::access_set reads,
                                                  std::optional<tsid> last_write) const {
  consistency level = client_.settings.level();
  if (level == consistency::session && !last_write) level = consistency::strong;
  routing::read_request read{std::move(reads), client_.host.cluster.version(), level,
                             last_write.value_or(tsid{})};
  read.least = client_.settings.min_tsid();
  if (const auto bound = client_.settings.max_staleness(); bound.count() > 0) {
    read.staleness = client_.seen.under(bound, std::chrono::steady_clock::now());
    read.least = std::max(read.least, client_.seen.least());
  }
  return read;
}

task<route_note> replica_path::attach(routing::access_set reads, std::optional<tsid> last_write,
                                      bool is_snapshot) {
  cluster_state& cluster = client_.host.cluster;
  routing::read_request read = read_at_level(std::move(reads), last_write);
  // One that is asked for by name is awaited first, since it may not yet know a new table.
  if (!named_) read.candidates = holders_of(cluster, scope_);
  if (only_others_serve(cluster, read.candidates)) co_return route_note{route_reason::not_held};
  // A replica that cannot answer must not stand in the way of a wait for one that can.
  if (lookup_ && (read.is_bounded() || cluster.lazy_replicas() != 0)) {
    lookup_->rule_out(cluster, read.candidates);
  }
  const read_wait wait = read.level == consistency::rsi_pc ? read_wait::rsi_pc
                         : is_snapshot                     ? read_wait::snapshot
                                                           : read_wait::if_worth;
  task<routing::route> asking = named_ ? route_to_named(read) : client_.route(read, wait);
  const routing::route route = co_await std::move(asking);
  route_note note{reason_for(route.why), route.needed};
  if (!may_go_on(note)) co_return note;
  if (route.view != cluster.view_number()) co_return route_note{route_reason::not_ready};

  // The view may have changed while the router was asked.
  routing::replica_mask candidates = route.fresh & holders_of(cluster, scope_);
  if (candidates == 0) co_return route_note{route_reason::not_held};
  candidates &= ~avoided();
  if (candidates == 0) co_return route_note{route_reason::replica_error};
  if ((candidates & cluster.mixed_replicas()) != 0) {
    route_note choice = choose_among_mixed(candidates);
    if (!may_go_on(choice)) co_return choice;
  }
  client_.output.types.follow(cluster.objects());
  slot_ = choose(candidates, read.is_bounded());
  const bool is_partial = !cluster.holdings().empty() && cluster.holdings().at(slot_) != nullptr;
  covered_under_ = is_partial ? std::optional{read.analysed_under} : std::nullopt;
  applied_ = std::max(route.needed, route.applied);
  note.mind_bound(route, slot_, client_.settings.max_staleness());
  link_.emplace(client_, slot_);
  const route_reason outcome = co_await link_->attach();
  if (outcome != route_reason::fresh_replica) co_return give_up(outcome);
  co_return note;
}

// After a move, its reads need all that the former replica may have shown.
routing::replica_slot replica_path::choose(routing::replica_mask candidates, bool is_bounded) {
  cluster_state& cluster = client_.host.cluster;
  if (!is_bounded) return cluster.balancer().pick(candidates);
  const bool may_stay = (candidates >> slot_ & 1U) != 0 &&
                        cluster.replicas().at(slot_)->expected == client_.seen.last_replica();
  if (may_stay && std::chrono::steady_clock::now() < stays_until_) return slot_;
  stays_until_ = time_after(stay);
  return cluster.balancer().pick(candidates);
}

route_note replica_path::give_up(route_reason reason) {
  drop_link();
  if (reason == route_reason::replica_error) avoid(routing::bit_of(slot_));
  return {reason};
}

void replica_path::drop_link() {
  link_.reset();
  group_.drop(slot_);
}

void replica_path::avoid(routing::replica_mask replicas) {
  avoided_ |= replicas;
  avoided_until_ = time_after(avoidance);
}

routing::replica_mask replica_path::avoided() {
  if (avoided_ != 0 && std::chrono::steady_clock::now() >= avoided_until_) avoided_ = 0;
  return avoided_;
}

task<route_note> replica_path::open_snapshot(std::optional<tsid> last_write) {
  const catalog_version version = client_.host.cluster.version();
  scope_ = {};  // It may go on to read anything.
  const route_note note = co_await attach(routing::everything(), last_write, true);
  if (!may_go_on(note)) co_return note;
  bool is_open = co_await link_->adopt_settings();
  if (is_open) {
    link_->begin_snapshot();
    is_open = co_await link_->await_own();
  }
  if (!is_open) co_return give_up(route_reason::replica_error);
  const bool may_be_stale = !std::exchange(client_.needs_fresh_snapshot, false) &&
                            client_.settings.max_staleness().count() > 0;
  co_return co_await take_primary_snapshot(note, version, may_be_stale);
}

/// The primary takes the snapshot too, since a later statement may need it. With `may_differ`, the
/// transaction may keep to the older one.
task<route_note> replica_path::take_primary_snapshot(route_note note, catalog_version version,
                                                     bool may_differ) {
  client_.transaction.on_snapshot_taken();
  const relay::notes taken = co_await primary_.ask(primary_.server().access().snapshot_statement());
  if (!taken.error.empty()) co_return give_up(route_reason::transaction);
  const routing::read_request all{routing::everything(), version};
  const routing::route now = co_await client_.route(all);
  client_.transaction.set_snapshots({applied_, version, routing::is_unchanged_since(now, applied_),
                                     may_differ ? true_snapshot::either : true_snapshot::primary,
                                     client_.settings.max_staleness()});
  co_return note;
}

task<route_note> replica_path::run(const request& next, const read_plan& plan, route_note note) {
  replica_link& link = *this->link();
  if (!link.can_answer(plan) || client_.cancel_requested)
    co_return route_note{route_reason::protocol};
  const bool is_adopted = co_await link.adopt_settings();
  if (!is_adopted) co_return give_up(route_reason::replica_error);

  client_output& output = client_.output;
  output.hold();
  is_answering_ = true;
  const bool is_lookup = link.is_mixed();
  task<std::string> answer = is_lookup
                                 ? link.look_up(*lookup_)
                                 : link.run(next, plan, combination_ ? &*combination_ : nullptr);
  std::string error = co_await std::move(answer);
  is_answering_ = false;
  if (error.empty() && (covered_under_ || client_.transaction.snapshots())) {
    std::optional<overtaking> late = co_await find_overtaking(plan);
    if (late && output.is_holding()) {
      output.discard();
      co_return std::move(late->note);
    }
    if (late) error = std::move(late->error);
  }
  if (client_.socket.is_broken()) throw connection_ended{};
  note.replica = link.server().name();
  const bool has_only_snapshot =
      client_.transaction.reads_snapshot(true_snapshot::replica) && link.is_usable();
  const bool may_retry =
      !error.empty() && output.is_holding() && !is_final(error) && !named_ && !has_only_snapshot;
  if (may_retry) {
    output.discard();
    output.is_mid_message = false;
  } else {
    output.release();
    if (group_.empty()) client_.seen.on_replica(link.expected(), std::chrono::steady_clock::now());
    if (client_.transaction.snapshots()) {
      guard_.on_replica_read(plan.reads);
      if (snapshots_differ_) client_.transaction.choose_snapshot(true_snapshot::replica);
    }
  }
  if (output.is_mid_message) throw connection_ended{};
  if (!error.empty() && client_.transaction.snapshots() && link.is_usable()) {
    guard_.on_replica_error();
    co_await link.return_to_snapshot();
  }
  if (!link.is_usable()) drop_link();
  if (may_retry)
    co_return is_lookup ? note_refusal(error) : route_note{route_reason::replica_error};

  client_.transaction.on_read_elsewhere();
  for (const request::step& step : next.steps()) {
    if (step.message.type() == 'Q') client_.statements.erase("");
    if (step.message.type() == 'P') client_.statements[""] = step.parsed;
  }
  for (std::size_t i = 0; i < plan.statements.size(); ++i) client_.record(note);
  if (error.empty()) {
    client_.send_ready();
  } else {
    co_await fail(error);
  }
  co_return note;
}

task<std::optional<replica_path::overtaking>> replica_path::find_overtaking(const read_plan& plan) {
  if (covered_under_) {
    const bool is_whole = co_await was_covered_throughout();
    if (!is_whole) {
      co_return overtaking{{route_reason::catalog_outdated}, overtaken_by_schema_change()};
    }
  }
  // The parts of a split read have been checked.
  if (!client_.transaction.snapshots() || combination_) co_return std::nullopt;
  const std::string check = guard_.query_after(plan.reads);
  if (check.empty()) co_return std::nullopt;
  const bool is_intact = co_await link()->finds_nothing(check);
  if (is_intact) co_return std::nullopt;
  const route_note note = on_primary("a table may have been truncated on the replica");
  co_return overtaking{note, error_response(rewritten_since_snapshot())};
}

/// Ends the request with an error that the primary has not seen.
task<> replica_path::fail(std::string error) {
  client_.output.buffer() += error;
  if (client_.transaction.in_block()) {
    co_await primary_.ask(primary_.server().access().failing_statement());
    client_.transaction.on_ready(primary_->status());
  }
  client_.send_ready();
}

task<> replica_path::end_snapshot() {
  if (!group_.empty()) co_await group_.close();
  if (link_ && link_->is_usable()) {
    co_await link_->run_own("ROLLBACK");
    link_->give_back();
  }
  link_.reset();
}

}  // namespace hihooi::actors
