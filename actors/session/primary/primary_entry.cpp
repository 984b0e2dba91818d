#include <fmt/format.h>

#include "actors/session/backend/login_rights.hpp"
#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"
#include "actors/session/primary/primary_link.hpp"
#include "engines/statement_log.hpp"

// How a client gets onto the primary: past the gate, through the pool, and with its settings.
namespace hihooi::actors {

task<std::string> primary_link::log_in() {
  const std::optional<wire::report> error = co_await enter(true);
  if (error) throw connection_ended{*error};
  co_return std::exchange(greeting_, {});
}

task<std::optional<wire::report>> primary_link::attach() {
  const primary_gate& gate = client_.host.gate;
  if (is_visiting_) {
    if (!gate.lets_go_on()) co_await await_permit();
    check_alive();
  } else if (relay_ && !relay_->is_lost() && gate.lets_start()) {
    begin_visit();
  } else {
    co_return co_await enter(false);
  }
  co_return std::nullopt;
}

task<> primary_link::await_permit() {
  const primary_gate& gate = client_.host.gate;
  const std::function<bool()> is_over = [&] { return gate.lets_go_on() || is_lost(); };
  const bool is_in_time = co_await client_.runner.until_polled(is_over, client_.waits.deadline());
  if (is_in_time) co_return;
  wire::report refusal = gate.refusal();
  refusal.detail += " Its transaction is rolled back.";
  throw connection_ended{refusal};
}

task<bool> primary_link::await_start() {
  const std::function<bool()> is_over = [this] {
    return client_.cancel_requested ||
           (client_.host.gate.lets_start() &&
            client_.output.types.can_follow(client_.host.cluster.objects()));
  };
  bool is_in_time = is_over();
  if (!is_in_time)
    is_in_time = co_await client_.runner.until_polled(is_over, client_.waits.deadline());
  co_return is_in_time && !client_.cancel_requested;
}

task<std::optional<wire::report>> primary_link::enter(bool is_login) {
  primary_gate& gate = client_.host.gate;
  for (;;) {
    const bool may_start = co_await await_start();
    if (!may_start) co_return client_.cancel_requested ? cancellation() : gate.refusal();
    client_.check_engine();
    if (is_lost()) {
      co_await outlive_backend();
      continue;
    }
    client_.output.types.follow(client_.host.cluster.objects());
    begin_visit();
    if (backend_) co_return std::nullopt;

    server_ = client_.host.cluster.primary();
    statement_log_ = dynamic_cast<const engines::statement_log*>(&server_->access());
    wire::report error;
    try {
      const bool has_backend = co_await connect(is_login);
      if (has_backend && (is_login || gate.lets_start())) co_return std::nullopt;
      if (has_backend) park();
      end_visit();
      if (has_backend || server_->is_withdrawn()) continue;
      co_return pool_error();
    } catch (const database_lost& loss) {
      error = report_in(loss.last_words());
    }
    detach();
    end_visit();
    const bool may_retry = co_await gate.await_retry(client_.runner, client_.waits.deadline(),
                                                     server_->is_withdrawn());
    error.severity = "ERROR";
    if (!may_retry) co_return error;
  }
}

/// False if no backend came free.
task<bool> primary_link::connect(bool is_login) {
  const backend_wish wish = is_login ? backend_wish{} : client_.wish();
  const steady_time deadline = time_after(client_.host.settings.pool.wait_timeout);
  backend_ = co_await server_->backends().acquire(client_.runner, wish, deadline,
                                                  client_.cancel_requested);
  if (!backend_) co_return false;
  if (!backend_->socket) {
    std::string greeting = co_await server_->open(client_.runner, *backend_, client_.login);
    // The rights may have changed since the login, and then the client shares with other clients.
    const std::uint64_t rights = take_login_rights(greeting);
    if (!is_login) client_.sharing_key ^= client_.primary_rights ^ rights;
    client_.primary_rights = client_.replica_rights = rights;
    if (is_login) greeting_ = std::move(greeting);
    backend_->sharing_key = client_.sharing_key;
  }
  relay_.emplace(*backend_, client_.output);
  follow_handover();
  check_alive();
  if (!is_login) co_await adopt_settings();
  co_return true;
}

task<> primary_link::adopt_settings() {
  const session_settings& settings = client_.settings;
  if (!backend_->is_soiled && backend_->settings_id == settings.id()) co_return;
  const relay::notes answer = co_await ask(server_->access().adopt(settings.values(), false));
  if (!answer.error.empty()) {
    throw connection_ended{wire::report{"08006", "hihooi cannot restore this connection's settings",
                                        report_in(answer.error).message}};
  }
  backend_->settings_id = settings.id();
  backend_->custom_settings = settings.custom_names();
  backend_->is_soiled = false;
}

wire::report primary_link::pool_error() const {
  if (client_.cancel_requested) return cancellation();
  const config::pool_settings& pool = client_.host.settings.pool;
  return {"53300", "no connection to the primary came free",
          fmt::format(
              "All {} stayed in transactions, or with clients that hold state on them, for {} ms.",
              pool.size, pool.wait_timeout.count()),
          "End idle transactions, or raise pool.size in hihooi's configuration."};
}

}  // namespace hihooi::actors
