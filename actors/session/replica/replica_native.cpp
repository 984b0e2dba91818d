// A replica of another engine that a client has asked for by name runs the client's SQL under
// hihooi's own login. So the primary vouches for the client first, and the replica for the SQL.
#include <fmt/format.h>

#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"
#include "actors/session/replica/named_route.hpp"
#include "actors/session/replica/replica_path.hpp"
#include "engines/portable/reads/presenter.hpp"

namespace hihooi::actors {
namespace {

constexpr std::string_view retryable_code = "40001";

/// It would outlive the request, as that of a fetch size does.
bool binds_named_portal(const request::step& step) {
  return step.message.type() == 'B' && !wire::read_bind(step.message.body()).portal.empty();
}

std::optional<wire::report> state_objection(const client& reader, const request& next) {
  const auto because = [&](std::string_view fact) {
    return wire::report{"0A000", fmt::format("cannot read replica \"{}\", which is of another "
                                             "engine, {}",
                                             reader.settings.named_replica(), fact)};
  };
  const transaction_state& transaction = reader.transaction;
  const std::string encoding = reader.settings.value_of("client_encoding");
  if (encoding != "UTF8" && encoding != "SQL_ASCII")
    return because("unless client_encoding is UTF8");
  if (!transaction.in_block()) return std::nullopt;
  if (std::ranges::any_of(next.steps(), binds_named_portal)) return because("through a cursor");
  if (transaction.has_written()) return because("in a transaction that has written");
  if (transaction.is_uncertain() ||
      transaction.current_modes().isolation != routing::isolation::read_committed) {
    return because("in a transaction that is not READ COMMITTED");
  }
  return std::nullopt;
}

/// For a request whose replies the client will not see.
void forget_parsed(client& sender, const request& next) {
  for (const request::step& step : next.steps()) {
    if (step.parsed) sender.statements.erase(step.parsed->name);
  }
}

}  // namespace

task<route_note> replica_path::try_native(const request& next, std::optional<tsid> last_write) {
  const request_statements sent{client_, next};
  if (sent.has_utility) co_return route_note{route_reason::protocol};
  const std::optional<wire::report> objection =
      sent.error ? sent.error : state_objection(client_, next);
  if (objection) co_return co_await refuse(next, *objection);

  // It names the catalog under which the rights are checked, so it is not routed under a later one.
  const routing::read_request read = read_at_level(routing::everything(), last_write);
  const std::string denial = co_await check_full_access();
  if (!denial.empty()) co_return co_await refuse(next, report_in(denial));
  const routing::route route = co_await route_to_named(read);
  const route_note note{reason_for(route.why), route.needed};
  if (note.reason != route_reason::fresh_replica) co_return note;
  if (route.view != client_.host.cluster.view_number())
    co_return route_note{route_reason::not_ready};

  slot_ = named_->slot;
  std::vector<std::string> texts;
  texts.reserve(sent.queries.size());
  for (const statement_ptr& query : sent.queries) texts.push_back(query->sql);
  relay::notes verdict = co_await vet(std::move(texts));
  if (verdict.error.empty()) co_return co_await run_native(next, std::move(verdict.rows), note);
  const wire::report refusal = report_in(verdict.error);
  if (refusal.code == retryable_code) co_return route_note{route_reason::replica_error};
  co_return co_await refuse(next, refusal);
}

/// Returns an ErrorResponse unless the client may read every table on the primary.
task<std::string> replica_path::check_full_access() {
  const cluster_state& cluster = client_.host.cluster;
  const std::pair asked_for{cluster.version(), client_.settings.id()};
  if (has_full_access_for_ == asked_for) co_return std::string{};
  const std::optional<wire::report> unreached = co_await primary_.attach();
  if (unreached) co_return error_response(*unreached);
  const config::database_url& url = cluster.primary_url();
  const std::string query = engines::portable::presenter_of(url.scheme).full_access_query(url);
  const relay::notes answer = co_await primary_.ask(query);
  const bool in_block = client_.transaction.in_block();
  in_block ? client_.transaction.on_snapshot_taken() : primary_.park();
  if (!answer.error.empty()) co_return answer.error;
  if (answer.rows.empty()) {
    const wire::report denial{
        "42501",
        fmt::format("permission denied for replica \"{}\"", client_.settings.named_replica()),
        "It is of another engine, and has none of the primary's rights.",
        "Only a login that may read every row of every table can ask for it by name."};
    co_return error_response(denial);
  }
  if (!in_block || began_under_ == asked_for.first) has_full_access_for_ = asked_for;
  co_return std::string{};
}

/// Asks the replica in `slot_`. An error that may pass has the retryable code.
task<relay::notes> replica_path::vet(std::vector<std::string> statements) {
  const wire::report silence{std::string{retryable_code}, "the replica did not answer"};
  relay::notes answer{error_response(silence)};
  if ((client_.host.cluster.mixed_replicas() >> slot_ & 1U) == 0) co_return answer;
  link_.emplace(client_, slot_);
  const route_reason outcome = co_await link_->attach();
  if (outcome == route_reason::fresh_replica) answer = co_await link_->vet(std::move(statements));
  release_link();
  co_return answer;
}

task<route_note> replica_path::run_native(const request& next, engines::setting_values edition,
                                          route_note note) {
  if ((client_.host.cluster.mixed_replicas() >> slot_ & 1U) == 0) {
    co_return route_note{route_reason::no_replica};
  }
  client_.output.types.follow(client_.host.cluster.objects());
  link_.emplace(client_, slot_, replica_link::door::native);
  const route_reason outcome = co_await link_->attach();
  if (outcome != route_reason::fresh_replica) co_return give_up(outcome);

  client_output& output = client_.output;
  note.replica = link_->server().name();
  output.hold();
  is_answering_ = true;
  std::string error = co_await link_->run_native(next);
  if (client_.socket.is_broken()) throw connection_ended{};
  client_.seen.on_replica(link_->expected(), std::chrono::steady_clock::now());
  release_link();
  // Tables are dropped and filled again outside any transaction, and the read may have seen that.
  if (error.empty()) {
    std::vector<std::string> nothing;
    const relay::notes after = co_await vet(std::move(nothing));
    if (after.rows != edition) {
      const wire::report unsure{
          std::string{retryable_code},
          fmt::format("replica \"{}\" did not confirm that its tables stayed during the read",
                      note.replica)};
      error = error_response(client_.cancel_requested ? cancellation() : unsure);
      if (output.is_holding()) forget_parsed(client_, next);
      output.discard();
    }
  }
  is_answering_ = false;
  output.release();
  if (output.is_mid_message) throw connection_ended{};
  client_.transaction.on_read_elsewhere();
  client_.record(note);
  co_await end_request(next, error);
  co_return note;
}

}  // namespace hihooi::actors
