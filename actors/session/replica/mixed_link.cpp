#include <fmt/format.h>

#include "actors/session/error_response.hpp"
#include "actors/session/replica/named_route.hpp"
#include "actors/session/replica/replica_link.hpp"

namespace hihooi::actors {

task<std::string> replica_link::await_mixed_answer() {
  co_await await_replies();
  if (server().is_withdrawn() && !client_.output.is_holding()) co_await outlast_withdrawal();
  if (relay_->is_idle()) co_return relay_->noted().error;
  if (!relay_->fatal_error().empty()) target_->complain(report_in(relay_->fatal_error()).message);
  co_return client_.cancel_requested ? error_response(cancellation()) : went_away();
}

task<std::string> replica_link::look_up(const lookup_plan& plan) {
  // The names in the order, and the client's right to them, hold under one catalog only.
  const auto is_outdated = [&] { return plan.schema_id != client_.schema_id(); };
  std::string outdated = error_response({"40001", "the schema changed during the read"});
  if (is_outdated()) co_return outdated;
  client_.output.buffer() += plan.opening;
  engines::portable::write_order(relay_->send('F', sender::client), plan.order);
  std::string error = co_await await_mixed_answer();
  relay_->take_notes();
  co_return error.empty() && client_.output.is_holding() && is_outdated() ? outdated : error;
}

task<relay::notes> replica_link::vet(std::vector<std::string> statements) {
  engines::portable::write_order(relay_->send('F', sender::own),
                                 engines::portable::vetting_order{std::move(statements)});
  co_await await_replies(time_after(own_query_timeout));
  relay::notes answer = relay_->take_notes();
  if (!relay_->is_idle()) answer.error = went_away();
  if (!relay_->fatal_error().empty()) target_->complain(report_in(relay_->fatal_error()).message);
  co_return answer;
}

task<std::string> replica_link::run_native(const request& next) {
  limit_statements();
  const session_settings& settings = client_.settings;
  if (std::exchange(backend_->settings_id, settings.id()) != settings.id()) {
    const std::string name = "statement_timeout";
    relay_->send_query(server().access().assign(name, settings.value_of(name)), sender::own);
  }
  for (const request::step& step : next.steps()) send_native(step);
  if (!ends_turn(next)) relay_->send_sync();
  std::string error = co_await await_mixed_answer();
  if (!relay_->is_idle()) relay_->undo_unanswered();
  if (!relay_->take_notes().bad_description) co_return error;
  // So that the next client prepares each statement again, and compares its description.
  backend_->is_private = true;
  wire::report changed{"0A000", "cached plan must not change result type"};
  changed.routine = "RevalidateCachedQuery";
  co_return error_response(changed);
}

/// Statements keep the client's names. One that another client left under such a name is replaced.
void replica_link::send_native(const request::step& step) {
  const char type = step.message.type();
  if (type == 'Q') client_.statements.erase("");
  if (type == 'P') {
    const statement& parsed = *step.parsed;
    client_.statements[parsed.name] = step.parsed;
    relay_->parse(parsed.name, parsed.identity, parsed.sql, parsed.declared_types, sender::client,
                  [this, name = parsed.name](bool /*skipped*/) { client_.statements.erase(name); });
    if (parsed.name.empty()) return;
    // The primary must agree before it runs this.
    step.parsed->checked_for = 0;
    return relay_->describe(parsed.name, step.parsed, 0);
  }
  const std::optional<std::string> name = statement_named_by(step.message);
  if (name && type == 'C') {
    client_.statements.erase(*name);
    backend_->statements[*name] = backend::unknown_statement;
  } else if (name) {
    const statement_ptr prepared = client_.statements.at(*name);
    const bool is_new = relay_->prepare(*name, prepared->identity, prepared->sql,
                                        prepared->parameter_types(), sender::hidden);
    if (prepared->described && (is_new || prepared->checked_for != 0)) {
      relay_->describe(*name, prepared, 0);
    }
  }
  if (type != 'H') relay_->forward(step.message);
  if (type == 'B' || type == 'D') {
    relay_->follow_types(step.message, name ? client_.statements.at(*name) : nullptr);
  }
}

}  // namespace hihooi::actors
