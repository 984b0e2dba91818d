#include "actors/session/primary/primary_link.hpp"

#include <fmt/format.h>

#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"

namespace hihooi::actors {

primary_link::~primary_link() {
  server().backends().unpark(*this);
}

task<lease> primary_link::acquire(backend_wish wish) {
  return server().backends().acquire(client_.runner, wish,
                                     time_after(client_.host.settings.pool.wait_timeout),
                                     client_.cancel_requested);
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

task<std::string> primary_link::log_in() {
  backend_ = co_await acquire({});
  if (!backend_) throw connection_ended{pool_error()};
  std::string greeting = co_await server().open(client_.runner, *backend_, client_.login);
  relay_.emplace(*backend_, client_.output);
  co_return greeting;
}

task<std::optional<wire::report>> primary_link::attach() {
  server().backends().unpark(*this);
  is_parked_ = false;
  if (backend_) co_return std::nullopt;

  backend_ = co_await acquire(client_.wish());
  if (!backend_) co_return pool_error();
  if (!backend_->socket) {
    co_await server().open(client_.runner, *backend_, client_.login);
    backend_->sharing_key = client_.sharing_key;
  }
  relay_.emplace(*backend_, client_.output);
  const session_settings& settings = client_.settings;
  if (backend_->is_soiled || backend_->settings_id != settings.id()) {
    const relay::notes answer = co_await ask(server().access().adopt(settings.values(), false));
    if (!answer.error.empty()) {
      throw connection_ended{wire::report{"08006",
                                          "hihooi cannot restore this connection's settings",
                                          report_in(answer.error).message}};
    }
    backend_->settings_id = settings.id();
    backend_->custom_settings = settings.custom_names();
    backend_->is_soiled = false;
  }
  co_return std::nullopt;
}

void primary_link::park() {
  const bool needs_sequence_values = sequence_values_ == presence::likely &&
                                     client_.host.sequence_readers.contains(client_.sharing_key);
  may_parse_otherwise_ =
      may_parse_otherwise_ && std::ranges::any_of(client_.statements, [this](const auto& entry) {
        const statement& prepared = *entry.second;
        return !prepared.name.empty() && !prepared.analysis.literals.empty() &&
               prepared.parsing_id != client_.settings.parsing_id();
      });
  if (is_parked_ || may_parse_otherwise_ || needs_sequence_values ||
      client_.settings.pins_backend() ||
      client_.settings.in_doubt() != session_settings::doubt::none) {
    return;
  }
  is_parked_ = true;
  backend_->sharing_key = client_.sharing_key;
  server().backends().park(*this);
}

lease primary_link::evict() {
  relay_.reset();
  is_parked_ = false;
  forget_sequence_values();
  return std::move(backend_);
}

task<> primary_link::await_replies(bool commit_is_open) {
  relay_->request_replies();
  const auto is_abandoned = [&] { return client_.socket.is_broken() && !commit_is_open; };
  const auto has_replied = [&] { return relay_->is_idle() || relay_->is_copying_in(); };
  co_await client_.runner.until(
      [&] { return has_replied() || relay_->is_lost() || is_abandoned(); });
  if (has_replied()) co_return;
  check_alive();
  throw connection_ended{};
}

void primary_link::check_alive() const {
  if (!relay_ || !relay_->is_lost()) return;
  if (!relay_->fatal_error().empty()) throw connection_ended{relay_->fatal_error()};
  throw connection_ended{wire::report{"08006", "hihooi lost its connection to the primary"}};
}

task<relay::notes> primary_link::ask(std::string sql) {
  relay_->take_notes();
  relay_->send_query(sql, sender::own);
  co_await await_replies();
  co_return relay_->take_notes();
}

task<std::string> primary_link::refresh_settings() {
  session_settings& settings = client_.settings;
  const session_settings::doubt doubt = settings.in_doubt();
  if (doubt == session_settings::doubt::none) co_return std::string{};
  const bool thorough = doubt == session_settings::doubt::thorough;
  relay::notes answer = co_await ask(server().access().probe(settings.names(), thorough));
  if (!answer.error.empty()) co_return std::move(answer.error);
  const std::uint64_t parsing_before = settings.parsing_id();
  settings.learn(std::move(answer.rows), relay_->status() != 'I');
  may_parse_otherwise_ = may_parse_otherwise_ || parsing_before != settings.parsing_id();
  backend_->is_private = backend_->is_private || settings.has_temporary_objects();
  backend_->settings_id = settings.id();
  backend_->custom_settings = settings.custom_names();
  co_return std::string{};
}

void primary_link::expect(const routing::statement_facts& facts) {
  const routing::session_effects& effects = facts.effects;
  client_.settings.expect(facts);
  backend_->is_soiled = backend_->is_soiled || effects.advances_sequences || effects.may_hold_state;
  // Code that we cannot see is suspected of everything, which proves nothing of the application.
  if (effects.advances_sequences) {
    sequence_values_ =
        std::max(sequence_values_, effects.may_hold_state ? presence::possible : presence::likely);
  }
  if (effects.reads_sequence_state && !effects.may_hold_state) {
    client_.host.sequence_readers.insert(client_.sharing_key);
  }
}

}  // namespace hihooi::actors
