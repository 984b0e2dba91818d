#include "actors/session/replica/replica_link.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "actors/session/backend/login_rights.hpp"
#include "actors/session/backend/trial_login.hpp"
#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"

namespace hihooi::actors {
namespace {

/// How long a withdrawn replica may send nothing of an answer that the client has seen part of.
constexpr std::chrono::seconds silence_timeout{10};
/// How long clients stay away from a replica on which they have other rights than on the primary.
constexpr std::chrono::seconds rights_patience{1};
constexpr std::size_t max_cached_statements = 1'000;

/// Many clients share a replica's backend, so statements go by what they are, not by their names.
std::string shared_name(const statement& prepared) {
  // Short enough to need no allocation.
  std::string name(13, '\0');
  std::uint64_t rest = prepared.identity;
  for (char& letter : name) {
    letter = static_cast<char>('A' + rest % 32);
    rest /= 32;
  }
  return name;
}

/// An error after which the client may try its transaction again.
std::string retryable(std::string message) {
  return error_response({"40001", std::move(message)});
}

/// Its key on replicas differs if it has met newer rights there than it has on the primary.
backend_wish wish_of(const client& user) {
  backend_wish wish = user.wish();
  wish.sharing_key ^= user.primary_rights ^ user.replica_rights;
  return wish;
}

/// Until when, by sharing key and replica. It spares each of their reads two logins.
thread_local std::map<std::pair<std::uint64_t, std::string>, steady_time> kept_away;

/// Whether the primary would fix these rights at a login now.
task<bool> are_current(client& user, std::uint64_t rights) {
  const std::shared_ptr<database> primary = user.host.cluster.primary();
  std::string greeting = co_await trial_login(user.runner, *primary, user.login);
  co_return take_login_rights(greeting) == rights;
}

}  // namespace

std::vector<std::uint32_t> portable_types(std::span<const std::uint32_t> types) {
  std::vector<std::uint32_t> kept{types.begin(), types.end()};
  std::ranges::replace_if(kept, [](std::uint32_t type) { return type >= first_user_oid; }, 0);
  return kept;
}

replica_link::replica_link(client& owner, routing::replica_slot slot, door through)
    : client_(owner),
      slot_(slot),
      target_(owner.host.cluster.replicas().at(slot)),
      server_(through == door::native ? target_->mixed->native : target_->server) {
  client_.host.cluster.balancer().started(slot_);
  ++target_->readers;
}

replica_link::~replica_link() {
  client_.host.cluster.balancer().finished(slot_);
  --target_->readers;
}

/// A read that cannot start again elsewhere goes on for as long as the replica keeps sending.
task<> replica_link::outlast_withdrawal() {
  const channel& socket = *backend_->socket;
  const auto is_over = [this] {
    return relay_->is_idle() || relay_->is_lost() || client_.socket.is_broken();
  };
  while (!is_over()) {
    const std::uint64_t received = socket.received();
    const bool has_moved = co_await client_.runner.until(
        [&] { return is_over() || socket.received() != received; }, time_after(silence_timeout));
    if (!has_moved && !client_.output.is_congested()) {
      co_return;
    }
  }
}

task<route_reason> replica_link::attach(std::chrono::milliseconds wait) {
  pool& backends = server().backends();
  backend_ = backends.try_acquire(client_.runner, wish_of(client_));
  if (!backend_) {
    backend_ = co_await backends.acquire(client_.runner, wish_of(client_), time_after(wait),
                                         client_.cancel_requested);
  }
  if (server().is_withdrawn()) co_return route_reason::replica_error;
  if (!backend_) co_return route_reason::replica_busy;
  if (backend_->socket) {
    relay_.emplace(*backend_, client_.output, target_->translation());
    co_return route_reason::fresh_replica;
  }
  const bool is_open = co_await open();
  co_return is_open ? route_reason::fresh_replica : route_reason::replica_error;
}

task<bool> replica_link::open() {
  const steady_time now = std::chrono::steady_clock::now();
  std::erase_if(kept_away, [&](const auto& entry) { return entry.second <= now; });
  if (kept_away.contains({client_.sharing_key, server().name()})) co_return false;
  try {
    std::string greeting = co_await server().open(
        client_.runner, *backend_, is_mixed() ? target_->mixed->login : client_.login);
    const std::uint64_t rights = take_login_rights(greeting);
    bool is_fit = is_mixed() || rights == 0 || rights == client_.replica_rights;
    if (!is_fit) is_fit = co_await are_current(client_, rights);
    if (!is_fit) {
      kept_away[{client_.sharing_key, server().name()}] = time_after(rights_patience);
      target_->complain("the client's login has other rights there than on the primary");
      co_return false;
    }
    if (!is_mixed() && rights != 0) client_.replica_rights = rights;
  } catch (const connection_ended& refusal) {
    if (!server().is_withdrawn()) target_->complain(refusal.reason());
    co_return false;
  }
  backend_->sharing_key = wish_of(client_).sharing_key;
  relay_.emplace(*backend_, client_.output, target_->translation());
  // Each statement that comes through the native door is vetted through the usual one.
  if (&server_ != &target_->server) co_return true;
  relay_->send_query(server().access().incarnation_query(), sender::own);
  co_await await_replies(time_after(own_query_timeout));
  // A replica that has restarted may have lost commits that the router still counts on.
  if (relay_->take_notes().rows.contains(std::to_string(number(target_->expected)))) co_return true;
  relay_.reset();
  co_return false;
}

task<bool> replica_link::adopt_settings() {
  const session_settings& settings = client_.settings;
  if (backend_->settings_id == settings.id()) co_return true;
  backend_->custom_settings.insert(settings.custom_names().begin(), settings.custom_names().end());
  backend_->settings_id = 0;
  const bool is_adopted = co_await run_own(server().access().adopt(settings.values(), true));
  // Within a snapshot, the rollback that ends it undoes them, so the next user must set them again.
  if (is_adopted && relay_->status() == 'I') backend_->settings_id = settings.id();
  co_return is_adopted;
}

task<bool> replica_link::run_own(std::string sql) {
  relay_->send_query(sql, sender::own);
  co_return co_await await_own();
}

task<bool> replica_link::await_own() {
  co_await await_replies(time_after(own_query_timeout));
  const std::string error = relay_->take_notes().error;
  if (!error.empty()) target_->complain(report_in(error).message);
  co_return is_usable() && error.empty();
}

task<bool> replica_link::finds_nothing(std::string sql) {
  relay_->send_query(sql, sender::own);
  co_await await_replies(time_after(own_query_timeout));
  const relay::notes notes = relay_->take_notes();
  co_return is_usable() && notes.error.empty() && notes.rows.empty();
}

void replica_link::begin_snapshot() {
  relay_->send_query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; " +
                         server().access().snapshot_statement() + "; SAVEPOINT hihooi",
                     sender::own);
}

void replica_link::send_bound(const own_statement& own, sender from) {
  wire::write_parse(relay_->send('P', from), "", own.sql, own.types);
  relay_->send('B', from) += own.bind;
}

bool replica_link::is_portable(std::vector<wire::column_description> columns) const {
  for (wire::column_description& column : columns) column.binary = true;
  return target_->translation()->translate(columns);
}

bool replica_link::can_answer(const read_plan& plan) const {
  return std::ranges::all_of(plan.binary_result_types, [this](std::uint32_t type) {
    return target_->translation()->is_portable_in_binary(client_.output.types.meant(type));
  });
}

void replica_link::limit_statements() {
  if (backend_->statements.size() <= max_cached_statements) return;
  while (!backend_->statements.empty()) {
    relay_->send_close(std::string{backend_->statements.begin()->first});
  }
  relay_->send_sync();
}

std::string replica_link::went_away() const {
  return retryable(fmt::format("replica \"{}\" went away during the read", server().name()));
}

task<std::string> replica_link::run(const request& next, const read_plan& plan,
                                    const own_statement* stand_in) {
  limit_statements();
  auto prepared = plan.statements.begin();
  const statement* just_parsed = nullptr;
  for (const request::step& step : next.steps()) {
    const char type = step.message.type();
    if (type == 'P') just_parsed = step.parsed.get();
    if (type == 'E' && stand_in != nullptr) send_bound(*stand_in, sender::hidden);
    if (type == 'Q' && stand_in != nullptr) {
      send_in_place_of(*step.parsed, *stand_in);
    } else if (type == 'B') {
      send_bind(step.message, *prepared, prepared->get() == just_parsed);
      relay_->follow_types(step.message, *prepared++);
    } else if (type != 'H') {
      relay_->forward(step.message);
      if (type == 'D') relay_->follow_types(step.message, nullptr);
    }
  }
  co_await await_replies();
  if (server().is_withdrawn() && !client_.output.is_holding()) co_await outlast_withdrawal();
  if (!relay_->is_idle()) co_return went_away();
  relay::notes notes = relay_->take_notes();
  if (notes.bad_description || !notes.error.empty()) {
    for (const statement_ptr& used : plan.statements) {
      const auto held = backend_->statements.find(shared_name(*used));
      if (held != backend_->statements.end()) held->second = backend::unknown_statement;
    }
  }
  if (notes.bad_description) {
    co_return retryable(fmt::format("replica \"{}\" cannot describe this result", server().name()));
  }
  co_return std::move(notes.error);
}

/// The client sees the replies that its Query would have had.
void replica_link::send_in_place_of(const statement& query, const own_statement& stand_in) {
  own_statement original{query.sql};
  wire::write_bind(original.bind, "", "");
  send_bound(original, sender::hidden);
  wire::writer{relay_->send('D', sender::client), 'D'}.byte('P').text("");
  send_bound(stand_in, sender::hidden);
  wire::writer{relay_->send('E', sender::client), 'E'}.text("").uint32(0);
  relay_->send_sync();
}

void replica_link::send_bind(const wire::message& message, const statement_ptr& prepared,
                             bool was_parsed) {
  if (was_parsed) return relay_->forward(message);
  const std::string name = shared_name(*prepared);
  const auto held = backend_->statements.find(name);
  if (held == backend_->statements.end() || held->second != prepared->identity) {
    const std::vector<std::uint32_t> types = portable_types(prepared->parameter_types());
    relay_->parse(name, prepared->identity, prepared->sql, types, sender::hidden);
    if (prepared->described) relay_->describe(name, prepared, 0);
  }
  wire::reader original{message.body()};
  const std::string_view portal = original.text();
  original.text();
  wire::writer{relay_->send('B', sender::client), 'B'}.text(portal).text(name).bytes(
      original.rest());
}

void replica_link::give_back() {
  if (is_usable() && relay_->status() == 'I') backend_.give_back();
}

}  // namespace hihooi::actors
