#include "actors/session/role_services.hpp"

#include "config/failure.hpp"

namespace hihooi::actors {

task<> role_services::run_on(worker whom, fiber& client, std::function<void()> work,
                             steady_time deadline, const bool& give_up) {
  const auto error = std::make_shared<std::exception_ptr>();
  const std::uint64_t id = ++last_id_;
  awaited_[id] = &client;
  send_work(whom, id, [error, deadline, work = std::move(work)] {
    try {
      // A backlog of requests that nobody awaits any more must not outlast the stall that made it.
      if (std::chrono::steady_clock::now() > deadline) throw failure("it timed out");
      work();
    } catch (const std::exception&) {
      *error = std::current_exception();
    }
  });
  co_await client.until([&] { return !awaited_.contains(id) || give_up; }, deadline);
  if (awaited_.erase(id) > 0) throw failure(give_up ? "it is out of service" : "it timed out");
  if (*error) std::rethrow_exception(*error);
}

void role_services::on_work_done(std::uint64_t id) {
  if (const auto waiting = awaited_.extract(id)) waiting.mapped()->wake();
}

}  // namespace hihooi::actors
