#include "actors/session/conversation.hpp"

#include "actors/session/connection_ended.hpp"
#include "actors/session/hash.hpp"
#include "actors/session/login/startup_settings.hpp"

namespace hihooi::actors {
namespace {

bool flush_to(const relay* server) {
  if (server == nullptr) return false;
  channel& socket = *server->server().socket;
  const std::size_t before = socket.unsent();
  socket.flush();
  return socket.unsent() != before;
}

void move_bytes(channel& from, channel& to) {
  if (to.is_congested()) return;
  to.output() += from.input();
  from.consume(from.input().size());
}

}  // namespace

conversation::conversation(session_host& host, fiber& runner, channel& socket, credentials login)
    : client_(host, runner, socket, std::move(login)),
      primary_(client_),
      primary_path_(client_, primary_),
      replica_path_(client_, primary_),
      request_(client_) {}

conversation::~conversation() {
  client_.host.clients.erase(cancel_key_);
}

task<> conversation::run() {
  co_await log_in();
  if (passes_through_) co_await pass_through();
  for (;;) {
    co_await client_.runner.until([this] {
      return (request_.input_is_ready() && !client_.socket.is_congested()) ||
             (primary_.is_attached() && primary_->is_lost());
    });
    primary_.check_alive();
    client_.cancel_requested = false;
    co_await request_.read();
    if (request_.steps().empty()) continue;

    route_note note{route_reason::protocol};
    if (!primary_path_.is_mid_turn()) {
      note = co_await replica_path_.serve(request_, primary_path_.last_write());
    }
    if (note.reason != route_reason::fresh_replica)
      co_await primary_path_.run(request_, std::move(note));
    if (replica_path_.has_stale_snapshot()) co_await replica_path_.end_snapshot();
  }
}

task<> conversation::log_in() {
  const wire::startup_parameters& startup = client_.login.startup;
  for (const auto& [name, value] : custom_startup_settings(startup)) {
    if (const std::optional<wire::report> error = check_own_setting(name, value)) {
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
  do {
    cancel_key_ = {primary_->server().process_id, wire::reader{wire::random_bytes(4)}.uint32()};
  } while (!client_.host.clients.emplace(cancel_key_, static_cast<cancellable*>(this)).second);

  std::string& out = client_.output.buffer();
  wire::writer{out, 'R'}.uint32(wire::authentication::accepted);
  out += greeting;
  wire::writer{out, 'K'}.uint32(cancel_key_.first).uint32(cancel_key_.second);
  client_.send_ready();

  const std::string replicated = client_.host.cluster.primary().access().database_name();
  passes_through_ = !replicated.empty() && replicated != startup.at("database");
  if (passes_through_) co_return;
  co_await primary_.refresh_settings();
  client_.sharing_key = hash_of(client_.settings.id(), client_.login.is_unproven);
  for (const auto& [name, value] : startup)
    client_.sharing_key = hash_of(client_.sharing_key, name, value);
  client_.sharing_key |= 1U;
  primary_.park();
}

/// Another database of the primary's server is not replicated, so its bytes just pass.
task<> conversation::pass_through() {
  channel& server = *primary_->server().socket;
  channel& user = client_.socket;
  const auto has_news = [](const channel& from, const channel& to) {
    return from.input().empty() ? from.has_ended() : !to.is_congested();
  };
  const auto is_done = [](const channel& from) { return from.has_ended() && from.input().empty(); };
  while (!is_done(server) && !is_done(user)) {
    co_await client_.runner.until([&] { return has_news(user, server) || has_news(server, user); });
    move_bytes(user, server);
    move_bytes(server, user);
  }
  throw connection_ended{};
}

void conversation::pump() {
  if (passes_through_) return;
  relay* replica = replica_path_.link() != nullptr ? replica_path_.link()->replies() : nullptr;
  if (replica != nullptr) replica->pump();
  // A notification from the primary must not land within a replica's answer.
  if (primary_.is_attached() && !replica_path_.is_answering()) primary_->pump();
}

bool conversation::flush() {
  const bool to_replica =
      replica_path_.link() != nullptr && flush_to(replica_path_.link()->replies());
  return flush_to(primary_.is_attached() ? &*primary_ : nullptr) || to_replica;
}

task<> conversation::cancel(fiber& caller) {
  client_.cancel_requested = true;
  client_.runner.wake();
  replica_link* link = replica_path_.link();
  if (link != nullptr && replica_path_.is_answering()) {
    co_await link->server().cancel(caller, link->replies()->server());
  } else if (primary_.is_attached() && (passes_through_ || primary_->is_working_for_client())) {
    co_await client_.host.cluster.primary().cancel(caller, primary_->server());
  }
}

}  // namespace hihooi::actors
