#include "actors/controller/record/record_keeper.hpp"

#include <fmt/format.h>

#include <caf/send.hpp>

#include "actors/controller/record/placement.hpp"
#include "actors/controller/record/record_merge.hpp"
#include "actors/controller/waiting.hpp"
#include "config/values.hpp"

namespace hihooi::actors {
namespace {

/// Time enough for running nodes to link up with one that has just started.
constexpr std::chrono::seconds linking_time{1};

std::vector<std::string> names_of(const role_set& roles) {
  std::vector<std::string> names;
  for (const role kind : roles) names.emplace_back(role_names.at(number(kind)));
  return names;
}

role_set kinds_of(const running_roles& runs) {
  role_set kinds;
  if (std::ranges::any_of(runs.sessions, [](const session_actor& lane) { return lane != nullptr; }))
    kinds.insert(role::session);
  if (runs.tm) kinds.insert(role::tm);
  if (!runs.extractors.empty()) kinds.insert(role::extractor);
  if (runs.archiver) kinds.insert(role::archiver);
  if (runs.controller) kinds.insert(role::controller);
  return kinds;
}

node_record describe_node(const node_card& card, const survey& seen) {
  node_record node{.name = card.name,
                   .offers = names_of(card.offers),
                   .runs = names_of(kinds_of(card.runs)),
                   .sql_address = card.offers.contains(role::session) ? to_string(card.sql) : "",
                   .revision = card.record.revision,
                   .troubles = card.troubles};
  for (const auto& [name, other] : seen.cards) {
    const auto link = other.links.find(card.name);
    if (link != other.links.end()) node.address = to_string(link->second);
  }
  return node;
}

}  // namespace

record_keeper::record_keeper(controller_options options)
    : options_(std::move(options)), seen_(options_.seen) {}

// If the store is lost, or was put back from a backup, other nodes may still know better.
cluster_record record_keeper::newest_record(const std::stop_token& stop) {
  const std::optional<cluster_record> stored = store_->load();
  if (!stored && options_.has_peers) rest(linking_time, stop);
  cluster_record newest = stored.value_or(options_.state.record);
  for (const auto& [name, card] : seen().cards) {
    const bool is_comparable = !stored || card.record.id == stored->id;
    if (is_comparable && card.record.revision > newest.revision) newest = card.record;
  }
  return newest;
}

void record_keeper::open(const std::stop_token& stop) {
  const config::settings& settings = options_.settings;
  store_ = options_.office.proof ? etcd_record_store(settings.cluster, options_.office)
                                 : file_record_store(settings.data_dir, options_.state);
  const cluster_record found = newest_record(stop);
  {
    const std::scoped_lock lock{mutex_};
    record_.revision = std::max(record_.revision, found.revision);
  }
  change([&](cluster_record& record) {
    record = merged_record(found, settings);
    if (!options_.has_peers) place_roles_on(record, options_.seen.own_name);
  });
}

void record_keeper::use_certificates(const config::cluster_settings& cluster) {
  if (!options_.office.proof) return;
  const std::scoped_lock turn{changing_};
  store_ = etcd_record_store(cluster, options_.office);
}

cluster_record record_keeper::change(const std::function<void(cluster_record&)>& edit) {
  const std::scoped_lock turn{changing_};
  settle_doubt();
  const cluster_record before = record();
  cluster_record after = before;
  edit(after);
  if (after == before && is_stored_) return after;
  after.revision = before.revision + 1;
  {
    // The number is used up even if the store fails, since it may have kept the record anyway.
    const std::scoped_lock lock{mutex_};
    record_.revision = after.revision;
  }
  is_stored_ = false;
  in_doubt_ = after;
  store_->save(after);
  adopt(after);
  return after;
}

// A new TM reads the store by itself, so the cluster may already follow what is there.
void record_keeper::settle_doubt() {
  if (!in_doubt_) return;
  const std::optional<cluster_record> stored = store_->load();
  if (stored && stored->id == in_doubt_->id && stored->revision == in_doubt_->revision) {
    adopt(cluster_record{*in_doubt_});
  }
}

void record_keeper::adopt(const cluster_record& stored) {
  is_stored_ = true;
  in_doubt_.reset();
  {
    const std::scoped_lock lock{mutex_};
    record_ = stored;
    for (const member& replica : stored.replicas) {
      if (!replica.repair.empty()) last_repairs_[replica.settings.name] = replica.repair;
    }
    std::erase_if(last_repairs_, [&](const auto& entry) { return !stored.find(entry.first); });
  }
  caf::anon_send(options_.node, record_stored{stored});
  announce();
}

void record_keeper::require_lead() const {
  if (options_.office.proof && !options_.office.proof->holds()) {
    throw failure("this node is no longer the controller", "Its lease in etcd has lapsed.");
  }
}

void record_keeper::replace_tm(const std::string& reason) const {
  const survey now = seen();
  const node_card* holder = now.tm_node();
  if (holder != nullptr && now.has_standby_tm(holder->name, record())) {
    caf::anon_send(holder->node, step_down{reason});
  }
}

replica_record record_keeper::describe_replica(const member& replica) const {
  const std::string& name = replica.settings.name;
  replica_record described{.entry = replica};
  if (progress_.contains(name)) described.seeding = progress_.at(name);
  if (last_repairs_.contains(name)) described.last_repair = last_repairs_.at(name);
  const node_card* card = seen_.card_of(replica.placed_on);
  const bool is_placeable = std::ranges::any_of(
      seen_.cards, [](const auto& entry) { return entry.second.offers.contains(role::extractor); });
  if (card != nullptr && card->runs.extractors.contains(name)) {
    described.extractor = card->runs.extractors.at(name);
  } else if (replica.placed_on.empty()) {
    if (!is_placeable) described.absence = "no node has the extractor role";
  } else if (card == nullptr) {
    described.absence = fmt::format("its node \"{}\" is away", replica.placed_on);
  } else if (!card->offers.contains(role::extractor)) {
    described.absence = fmt::format("its node \"{}\" lacks the extractor role", card->name);
  } else if (seen_.card_of(record_.archiver_node) == nullptr) {
    described.absence = "no archiver is within reach";
  }
  return described;
}

roles record_keeper::current_roles() const {
  const std::scoped_lock lock{mutex_};
  roles running{.record = record_, .archiver = seen_.archiver(record_), .tm = seen_.tm()};
  for (const auto& [name, card] : seen_.cards) {
    for (std::size_t lane = 0; lane < card.runs.sessions.size(); ++lane) {
      const session_actor& session = card.runs.sessions[lane];
      if (session) running.sessions[fmt::format("{}/{}", name, lane)] = session;
    }
    running.nodes.push_back(describe_node(card, seen_));
  }
  for (const member& replica : record_.replicas) {
    running.replicas.push_back(describe_replica(replica));
  }
  return running;
}

void record_keeper::note_progress(const std::string& replica, const seeding_progress& progress) {
  const std::scoped_lock lock{mutex_};
  progress_[replica] = progress;
  if (progress.copy.step.empty()) progress_.erase(replica);
}

cluster_record record_keeper::record() const {
  const std::scoped_lock lock{mutex_};
  return record_;
}

survey record_keeper::seen() const {
  const std::scoped_lock lock{mutex_};
  return seen_;
}

void record_keeper::see(survey latest) {
  {
    const std::scoped_lock lock{mutex_};
    seen_ = std::move(latest);
  }
  announce();
}

void record_keeper::announce() {
  const std::scoped_lock lock{mutex_};
  has_news_ = true;
  news_.notify_all();
}

void record_keeper::await_news(std::chrono::milliseconds limit, const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  news_.wait_for(lock, stop, limit, [&] { return std::exchange(has_news_, false); });
}

}  // namespace hihooi::actors
