#include "actors/network/dialler.hpp"

#include <spdlog/spdlog.h>

#include "config/values.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::milliseconds redial_interval{200};
constexpr std::chrono::milliseconds redial_interval_when_refused{1'000};

}  // namespace

dialler::dialler(config::address address, const negotiator& negotiations, link_table& table)
    : address_(std::move(address)),
      negotiations_(negotiations),
      table_(table),
      thread_([this](const std::stop_token& stop) {
        run(stop);
        has_ended_ = true;
      }) {}

std::string dialler::trouble() const {
  const std::scoped_lock lock{mutex_};
  return table_.is_linked(node_, address_) ? std::string{} : trouble_;
}

void dialler::run(const std::stop_token& stop) {
  std::condition_variable_any pause;
  while (true) {
    if (table_.is_linked(node_, address_)) note({});
    table_.wait_while_linked(node_, address_, stop);
    if (stop.stop_requested()) return;
    auto next_attempt = tls_connection::clock::now() + redial_interval;
    std::string problem;
    try {
      std::string node = negotiations_.negotiate(tls_connection::dial(address_, stop), stop);
      const std::scoped_lock lock{mutex_};
      node_ = std::move(node);
    } catch (const connection_lost& error) {
      problem = describe(error);
    } catch (const std::exception& error) {
      problem = describe(error);
      next_attempt = tls_connection::clock::now() + redial_interval_when_refused;
    }
    if (stop.stop_requested()) return;
    note(problem);
    if (node_ == negotiations_.own_name()) return;
    std::unique_lock lock{mutex_};
    pause.wait_until(lock, stop, next_attempt, [] { return false; });
  }
}

void dialler::note(const std::string& problem) {
  std::string line;
  if (!problem.empty()) {
    line = fmt::format("no link to {}: {}", config::to_string(address_), problem);
    if (line != trouble_ && !table_.is_linked(node_, address_)) spdlog::warn("{}", line);
  }
  const std::scoped_lock lock{mutex_};
  trouble_ = std::move(line);
}

}  // namespace hihooi::actors
