#include "engines/sqlite/write_gate.hpp"

#include <spdlog/spdlog.h>
#include <sys/stat.h>

#include "engines/engine.hpp"

// A connection's data version changes when any other connection commits. So the watcher's must
// stand still between turns, and the writer's during its turn.
namespace hihooi::engines::sqlite {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds cancel_delay{20};

std::int64_t data_version(connection& database) {
  return database.integer("PRAGMA main.data_version");
}

}  // namespace

std::shared_ptr<write_gate> write_gate::of(const std::filesystem::path& file) {
  static std::mutex mutex;
  static std::map<std::pair<dev_t, ino_t>, std::weak_ptr<write_gate>> gates;
  struct stat facts{};
  if (::stat(file.c_str(), &facts) != 0) {
    throw unreachable(fmt::format("SQLite database \"{}\" does not exist", file.string()));
  }
  const std::lock_guard lock{mutex};
  std::erase_if(gates, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<write_gate>& known = gates[{facts.st_dev, facts.st_ino}];
  std::shared_ptr<write_gate> gate = known.lock();
  if (!gate) known = gate = std::make_shared<write_gate>(file);
  return gate;
}

write_gate::write_gate(const std::filesystem::path& file)
    : seal_(file),
      watcher_(file, own_supervision(file, {}, std::chrono::seconds{5})),
      watched_version_(data_version(watcher_)) {
  disturbed_ = !seal_.holds(seal_.impression());
}

void write_gate::mark_disturbed() {
  disturbed_ = true;
  seal_.clear();
}

void write_gate::check() {
  if (!acquire([](milliseconds) { return true; })) return;
  try {
    compare_version();
  } catch (...) {
    release();
    throw;
  }
  release();
}

void write_gate::wait_for_turn_after(std::uint64_t seen, milliseconds timeout,
                                     const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  turn_ended_.wait_for(lock, stop, timeout, [&] { return turns_ended_ != seen; });
}

bool write_gate::acquire(const std::function<bool(milliseconds)>& gives_up) {
  const auto start = std::chrono::steady_clock::now();
  std::unique_lock lock{mutex_};
  const auto place = queue_.emplace(queue_.end());
  while (place != queue_.begin()) {
    const auto waited = std::chrono::floor<milliseconds>(std::chrono::steady_clock::now() - start);
    if (gives_up(waited + milliseconds{1})) {
      queue_.erase(place);
      return false;
    }
    place->wait_for(lock, cancel_delay);
  }
  return true;
}

void write_gate::release() {
  const std::lock_guard lock{mutex_};
  queue_.pop_front();
  if (!queue_.empty()) queue_.front().notify_one();
}

void write_gate::announce() {
  {
    const std::lock_guard lock{mutex_};
    ++turns_ended_;
  }
  turn_ended_.notify_all();
}

void write_gate::compare_version() {
  const std::int64_t version = data_version(watcher_);
  if (std::exchange(watched_version_, version) != version) mark_disturbed();
}

write_turn::write_turn(write_gate& gate, connection& writer, std::string_view locking_statement)
    : gate_(gate), writer_(writer) {
  if (!gate.acquire(writer.owner().gives_up)) writer.raise(SQLITE_BUSY, "database is locked");
  const bool was_in_transaction = writer.in_transaction();
  try {
    if (!locking_statement.empty()) writer.run_cached(locking_statement);
    writer_version_ = data_version(writer);
    gate.compare_version();
  } catch (...) {
    if (!was_in_transaction) sqlite3_exec(writer.handle(), "ROLLBACK", nullptr, nullptr, nullptr);
    gate.release();
    throw;
  }
}

write_turn::~write_turn() {
  gate_.announce();
  try {
    writer_.rollback();
    const std::string impression = gate_.seal_.impression();
    gate_.watched_version_ = data_version(gate_.watcher_);
    if (data_version(writer_) != writer_version_) gate_.mark_disturbed();
    if (!gate_.disturbed_) gate_.seal_.store(impression);
  } catch (const std::exception& error) {
    spdlog::warn("cannot tell whether another program wrote to the primary: {}", error.what());
    gate_.mark_disturbed();
  }
  gate_.release();
}

}  // namespace hihooi::engines::sqlite
