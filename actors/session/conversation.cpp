#include "actors/session/conversation.hpp"

#include <fmt/format.h>

#include "actors/session/connection_ended.hpp"
#include "actors/session/login/startup_settings.hpp"
#include "actors/session/pass_through.hpp"
#include "actors/session/twin/twin_check.hpp"

namespace hihooi::actors {
namespace {

bool flush_to(const relay* server) {
  if (server == nullptr) return false;
  channel& socket = *server->server().socket;
  const std::size_t before = socket.unsent();
  socket.flush();
  return socket.unsent() != before;
}

/// Clients with equal keys share backends, so no client may be able to choose its own.
std::uint64_t sharing_key_of(const client& user) {
  static const std::string secret = wire::random_bytes(16);
  std::string text =
      fmt::format("{} {} {} {} {}", secret, user.settings.id(), user.settings.login(),
                  user.login.is_superuser, user.login.is_unproven);
  wire::write_startup(text, user.login.startup);
  return wire::reader{wire::sha256(text)}.uint64() | 1U;
}

}  // namespace

conversation::conversation(session_host& host, fiber& runner, channel& socket, credentials login)
    : client_(host, runner, socket, std::move(login)),
      primary_(client_),
      primary_path_(client_, primary_),
      replica_path_(client_, primary_),
      request_(client_) {}

conversation::~conversation() {
  client_.host.place.all->clients -= client_.host.clients.erase(cancel_key_);
}

task<> conversation::run() {
  co_await log_in();
  if (passes_through_) co_await pass_through(client_, primary_);
  for (;;) {
    co_await client_.runner.until([this] {
      return (request_.input_is_ready() && !client_.socket.is_congested()) || primary_.is_lost();
    });
    if (primary_.is_lost()) {
      co_await recover_between_requests();
      continue;
    }
    client_.cancel_requested = client_.output.has_answered = false;
    client_.has_read = client_.has_run_write = false;
    client_.waits.renew();
    co_await request_.read();
    const steady_time start = std::chrono::steady_clock::now();
    const bool had_written = client_.transaction.has_written();
    bool may_repeat = !primary_.is_visiting();
    for (bool is_due = !request_.steps().empty(); is_due; may_repeat = false) {
      try {
        co_await answer();
        break;
      } catch (const database_lost&) {
        if (!primary_.is_attached()) throw;
      }
      is_due = co_await recover(may_repeat);
    }
    if (!primary_path_.is_mid_turn())
      client_.seen.on_primary_done(std::chrono::steady_clock::now());
    note_time(start, had_written);
    if (replica_path_.has_stale_snapshot()) co_await replica_path_.end_snapshot();
    request_.clear();
  }
}

void conversation::note_time(steady_time start, bool had_written) {
  const bool is_write = client_.has_run_write || (had_written && !client_.transaction.in_block());
  if (!is_write && !client_.has_read) return;
  route_counters& counters = client_.host.counters;
  (is_write ? counters.write_latency : counters.read_latency)
      .add(std::chrono::steady_clock::now() - start);
}

/// The backend was lost during the request. Returns whether the request is to run again, which only
/// one may that began outside a transaction, writes nothing, and has had no answer.
task<bool> conversation::recover(bool may_repeat) {
  if (primary_path_.has_open_commit()) {
    co_await primary_path_.answer_lost_commit(request_);
    co_return false;
  }
  if (!may_repeat || client_.output.has_answered || client_.transaction.has_written()) {
    primary_.check_alive();
  }
  primary_path_.abandon_turn();
  co_await primary_.outlive_backend();
  request_.rewind();
  client_.waits.renew();
  co_return true;
}

task<> conversation::recover_between_requests() {
  // Only a statement that commits by itself stays open between requests, and this throws for it.
  if (primary_path_.has_open_commit()) co_await primary_path_.answer_lost_commit(request_);
  if (primary_.is_visiting()) primary_.check_alive();
  co_await primary_.outlive_backend();
}

task<> conversation::answer() {
  route_note note{route_reason::protocol};
  client_.transaction.on_catalog(client_.host.cluster.version());
  if (!primary_path_.is_mid_turn()) replica_path_.begin_turn();
  if (!primary_path_.is_mid_turn() && !replica_path_.is_skipping() &&
      request_.narrow_to_leading_begin()) {
    co_await primary_path_.run_leading_begin(request_);
    request_.skip_leading_begin();
  }
  if (primary_path_.twin() != nullptr && primary_path_.twin()->takes_reads()) {
    note.reason = route_reason::diversity;
  } else if (!primary_path_.is_mid_turn()) {
    note = co_await replica_path_.serve(request_, primary_path_.last_write());
  }
  if (note.reason != route_reason::fresh_replica) {
    co_await primary_path_.run(request_, std::move(note));
    if (client_.output.witness) replica_path_.learn_from_primary();
  }
}

task<> conversation::log_in() {
  const wire::startup_parameters& startup = client_.login.startup;
  for (const auto& [name, value] : custom_startup_settings(startup)) {
    if (const std::optional<wire::report> error =
            check_own_setting(name, value, client_.host.cluster)) {
      throw connection_ended{*error};
    }
    client_.settings.add_name(name);
  }
  const std::string greeting = co_await primary_.log_in();
  for (std::string_view rest = greeting; !rest.empty();) {
    const wire::message message = *wire::first_message(rest, rest.size());
    if (message.type() == 'S') client_.output.note_parameter(message.body());
    rest.remove_prefix(message.raw.size());
  }
  client_.login.is_superuser = client_.output.parameters["is_superuser"] == "on";
  const lane& place = client_.host.place;
  do {
    const std::uint32_t random = wire::reader{wire::random_bytes(4)}.uint32();
    cancel_key_ = {primary_->server().process_id, place.all->make_secret(random, place.index)};
  } while (!client_.host.clients.emplace(cancel_key_, static_cast<cancellable*>(this)).second);
  ++place.all->clients;

  std::string& out = client_.output.buffer();
  wire::writer{out, 'R'}.uint32(wire::authentication::accepted);
  out += greeting;
  wire::writer{out, 'K'}.uint32(cancel_key_.first).uint32(cancel_key_.second);
  client_.send_ready();

  passes_through_ = !client_.login.is_replicated;
  if (passes_through_) co_return primary_.end_visit();
  co_await primary_.refresh_settings();
  client_.sharing_key = sharing_key_of(client_);
  primary_.park();
}

void conversation::pump() {
  if (passes_through_) return;
  relay* replica = replica_path_.link() != nullptr ? replica_path_.link()->replies() : nullptr;
  if (replica != nullptr) replica->pump();
  // A notification from another database must not land within a replica's answer.
  if (!replica_path_.is_answering()) {
    replica_path_.group().for_each_relay([](relay& member) { member.pump(); });
    if (primary_.is_attached()) primary_->pump();
  }
  primary_.follow_handover();
  if (primary_path_.twin() != nullptr) primary_path_.twin()->pump();
}

bool conversation::flush() {
  bool to_replica = replica_path_.link() != nullptr && flush_to(replica_path_.link()->replies());
  replica_path_.group().for_each_relay([&](relay& member) { to_replica |= flush_to(&member); });
  return flush_to(primary_.is_attached() ? &*primary_ : nullptr) || to_replica;
}

task<> conversation::cancel(fiber& caller) {
  client_.cancel_requested = true;
  client_.runner.wake();
  replica_link* link = replica_path_.link();
  if (link != nullptr && link->replies() != nullptr && replica_path_.is_answering()) {
    co_await link->server().cancel(caller, link->replies()->server());
  } else if (primary_.is_attached() && (passes_through_ || primary_->is_working_for_client() ||
                                        replica_path_.is_guarding())) {
    co_await primary_.server().cancel(caller, primary_->server());
  }
}

}  // namespace hihooi::actors
