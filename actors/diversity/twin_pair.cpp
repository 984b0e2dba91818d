#include "actors/diversity/twin_pair.hpp"

#include <spdlog/spdlog.h>

#include "engines/unreproduced.hpp"

namespace hihooi::actors {
namespace {

constexpr const char* evidence_file = "mismatches.json";

std::mutex running_mutex;
std::weak_ptr<twin_pair> running_pair;

const config::database_url& twin_in(const config::settings& all) {
  return std::ranges::find(all.replicas, config::twin_name, &config::replica_settings::name)->url;
}

}  // namespace

std::shared_ptr<twin_pair> twin_pair::start(const config::settings& all) {
  const std::optional<config::diversity_settings> own = config::diversity_of(all.primary.url);
  if (!own) return nullptr;
  auto made = std::make_shared<twin_pair>(all, *own);
  const std::scoped_lock lock{running_mutex};
  running_pair = made;
  return made;
}

std::shared_ptr<twin_pair> twin_pair::running() {
  const std::scoped_lock lock{running_mutex};
  return running_pair.lock();
}

void twin_pair::on_diverged(std::string_view replica, std::string_view reason) {
  const std::shared_ptr<twin_pair> pair = running();
  if (!pair || replica != config::twin_name || reason.empty()) return;
  if (reason.find(engines::unreproduced) != std::string_view::npos) return;
  pair->on_mismatch({.kind = "state", .detail = fmt::format("the twin {}", reason)});
}

twin_pair::twin_pair(const config::settings& all, const config::diversity_settings& own)
    : settings(own),
      twin_url(twin_in(all)),
      is_alike(twin_url.scheme == all.primary.url.scheme),
      primary(engines::twin::checked_primary_of(all.primary.url.scheme)),
      workers(twin_url, all.primary.url.scheme),
      mismatches(all.data_dir / evidence_file),
      trust_(own.trust_after, own.sample_every) {}

bool twin_pair::compares(std::uint64_t shape, catalog_version schema) {
  const std::scoped_lock lock{mutex_};
  if (trust_.compares(shape, schema)) return true;
  has_relied_on_trust_ = true;
  return false;
}

void twin_pair::on_agreement(std::uint64_t shape, catalog_version schema) {
  ++counts.agreed;
  const std::scoped_lock lock{mutex_};
  trust_.on_agreement(shape, schema);
}

std::size_t twin_pair::trusted_shapes() const {
  const std::scoped_lock lock{mutex_};
  return trust_.trusted_shapes();
}

std::uint64_t twin_pair::on_mismatch(const mismatch& found) {
  const std::uint64_t id = mismatches.add(found);
  spdlog::error(
      "mismatch {} between the primary and its twin: {}. See: hihooi diversity mismatches", id,
      found.detail);
  const std::scoped_lock lock{mutex_};
  trust_.forget();
  return id;
}

bool twin_pair::is_shown_by_primary(tsid id) {
  if (turns.has_passed(id)) return true;
  const std::scoped_lock lock{mutex_};
  const auto now = std::chrono::steady_clock::now();
  if (id > doubted_) {
    doubted_ = id;
    doubted_until_ = now + std::chrono::seconds{1};
  }
  return now >= doubted_until_;
}

void twin_pair::on_paired(catalog_version schema) {
  paired_under_ = schema;
  if (is_away_.exchange(false)) spdlog::info("the twin checks transactions again");
}

void twin_pair::on_missed(std::string_view why) {
  if (is_away_.exchange(true)) return;
  spdlog::error("transactions {} until the twin has caught up: {}",
                settings.refuses_when_down ? "are refused" : "go unchecked", why);
}

void twin_pair::begin_trial() {
  const std::scoped_lock lock{mutex_};
  trial_until_ = std::chrono::steady_clock::now() + std::chrono::seconds{1};
  next_probe_ = trial_until_ + std::chrono::seconds{5};
}

bool twin_pair::is_on_trial() const {
  const std::scoped_lock lock{mutex_};
  return std::chrono::steady_clock::now() < trial_until_;
}

bool twin_pair::may_probe() {
  const std::scoped_lock lock{mutex_};
  const auto now = std::chrono::steady_clock::now();
  if (now < next_probe_) return false;
  next_probe_ = now + std::chrono::seconds{1};
  return true;
}

}  // namespace hihooi::actors
