#include "actors/session/primary/primary_link.hpp"

#include "actors/session/backend/trial_login.hpp"
#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"
#include "actors/session/state/freshness_settings.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::actors {
namespace {

/// Warns once of each bad value, before the client's settings take `rows` in.
void warn_of_bad_values(client& user, const engines::setting_values& rows) {
  for (const std::string& name :
       {std::string{max_staleness_setting}, std::string{min_tsid_setting}}) {
    const auto row = rows.find(name);
    if (row == rows.end()) continue;
    const std::string value = wire::from_hex(row->second);
    const std::optional<wire::report> warning = warning_about(name, value);
    if (warning && value != user.settings.value_of(name)) {
      wire::write_report(user.output.buffer(), *warning);
    }
  }
}

}  // namespace

primary_link::~primary_link() {
  unpark();
}

void primary_link::begin_visit() {
  unpark();
  is_visiting_ = true;
  visit_.emplace(client_.host.gate);
}

void primary_link::end_visit() {
  is_visiting_ = false;
  visit_.reset();
}

void primary_link::unpark() {
  if (std::exchange(is_parked_, false)) server_->backends().unpark(*this);
}

void primary_link::detach() {
  unpark();
  evict().close();
}

void primary_link::cut() {
  unpark();
  visit_.reset();
  relay_->cut();
}

void primary_link::park() {
  end_visit();
  const bool needs_sequence_values =
      sequence_values_ == presence::likely &&
      client_.host.place.all->is_sequence_reader(client_.sharing_key);
  may_parse_otherwise_ =
      may_parse_otherwise_ && std::ranges::any_of(client_.statements, [this](const auto& entry) {
        const statement& prepared = *entry.second;
        return !prepared.name.empty() && !prepared.analysis.literals.empty() &&
               prepared.parsing_id != client_.settings.parsing_id();
      });
  if (is_parked_ || is_lost() || may_parse_otherwise_ || needs_sequence_values ||
      client_.settings.pins_backend() ||
      client_.settings.in_doubt() != session_settings::doubt::none) {
    return;
  }
  is_parked_ = true;
  backend_->sharing_key = client_.sharing_key;
  server().backends().park(*this);
}

backend_lease primary_link::evict() {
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
  if (!is_lost()) return;
  if (!relay_->fatal_error().empty()) throw database_lost{relay_->fatal_error()};
  const std::string detail = "What this connection had not committed is rolled back.";
  if (!server_->is_withdrawn()) {
    throw database_lost{wire::report{"08006", "hihooi lost its connection to the primary", detail}};
  }
  throw database_lost{wire::report{"57P01",
                                   "terminating connection because the primary is being replaced",
                                   detail, "Connect again, and repeat the transaction."}};
}

task<> primary_link::outlive_backend() {
  const std::string last_words = relay_->fatal_error();
  detach();
  if (!last_words.empty()) {
    if (!tells_of_shutdown(report_in(last_words))) throw connection_ended{last_words};
    const bool was_alone = co_await was_ended_alone();
    if (was_alone) throw connection_ended{last_words};
  }
  if (client_.settings.can_move() && !may_parse_otherwise_) co_return;
  throw connection_ended{wire::report{
      "57P01", "terminating connection because its state on the primary is lost",
      "The primary has stopped or is being replaced. Temporary objects, advisory locks, LISTEN, "
      "held cursors and the like cannot move to another connection.",
      "Connect again."}};
}

/// A backend says the same whether it alone was ended or its server stops. But a server that stops
/// takes no new connection, and one that is replaced gets no new permit.
task<bool> primary_link::was_ended_alone() {
  try {
    co_await trial_login(client_.runner, *server_, client_.login);
  } catch (const database_lost&) {
    co_return false;
  } catch (const connection_ended&) {
    co_return true;
  }
  const std::function<bool()> is_clear = [this] {
    return server_->is_withdrawn() || client_.host.gate.lets_go_on();
  };
  co_await client_.runner.until_polled(is_clear,
                                       time_after(client_.host.settings.pool.wait_timeout));
  co_return !server_->is_withdrawn();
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
  warn_of_bad_values(client_, answer.rows);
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
    client_.host.place.all->add_sequence_reader(client_.sharing_key);
  }
}

}  // namespace hihooi::actors
