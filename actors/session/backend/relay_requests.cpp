#include "actors/session/backend/relay.hpp"
#include "actors/session/error_response.hpp"
#include "actors/session/hash.hpp"
#include "actors/session/message_types.hpp"
#include "engines/wire/extensions.hpp"

namespace hihooi::actors {
namespace {

constexpr std::string_view own_portal = "hihooi:portal";

}  // namespace

std::string& relay::send(char type, sender from, undo on_error) {
  if (skipping_ && type != 'S') {
    if (on_error) on_error(true);
    skipped_.clear();
    return skipped_;
  }
  skipping_ = false;
  needs_flush_ = !is_answered_by_ready(type);
  if (type == 'Q') server_.statements.erase("");
  expected_.push_back({type, from, std::move(on_error)});
  return server_.socket->output();
}

void relay::send_query(std::string_view sql, sender from) {
  wire::writer{send('Q', from), 'Q'}.text(sql);
}

void relay::send_close(std::string_view name) {
  const undo may_remain = [this, name = std::string{name}](bool /*skipped*/) {
    server_.statements[name] = backend::unknown_statement;
  };
  server_.statements.erase(std::string{name});
  wire::writer{send('C', sender::hidden, may_remain), 'C'}.byte('S').text(name);
}

bool relay::prepare(const std::string& name, std::uint64_t identity, std::string_view sql,
                    std::span<const std::uint32_t> types, sender from) {
  const auto held = server_.statements.find(name);
  if (held != server_.statements.end() && held->second == identity) return false;
  parse(name, identity, sql, types, from);
  return true;
}

void relay::parse(const std::string& name, std::uint64_t identity, std::string_view sql,
                  std::span<const std::uint32_t> types, sender from, const undo& on_error) {
  if (!name.empty() && server_.statements.contains(name)) send_close(name);
  const bool may_hold_another = name.empty() || (skipping_ && server_.statements.contains(name));
  server_.statements[name] = identity;
  undo not_parsed = [this, name, may_hold_another, on_error](bool skipped) {
    // A Close that was skipped with it is undone later, and says that the name may be taken.
    if (skipped && may_hold_another) {
      server_.statements[name] = backend::unknown_statement;
    } else {
      server_.statements.erase(name);
    }
    if (on_error) on_error(skipped);
  };
  std::vector<std::uint32_t> own_types{types.begin(), types.end()};
  for (std::uint32_t& type : own_types) type = client_.types.meant(type);
  wire::write_parse(send('P', from, std::move(not_parsed)), name, sql, own_types);
}

void relay::run(const std::string& name, std::string_view sql, sender from,
                std::span<const std::string_view> parameters) {
  prepare(name, hash_of(0, sql), sql, {}, from);
  const undo may_be_gone = [this](bool skipped) {
    if (!skipped) doubt_own_statements();
  };
  wire::write_bind(send('B', from, may_be_gone), own_portal, name, parameters);
  wire::writer{send('E', from), 'E'}.text(own_portal).uint32(0);
  wire::writer{send('C', sender::hidden), 'C'}.byte('P').text(own_portal);
}

void relay::doubt_own_statements() {
  for (auto& [name, identity] : server_.statements) {
    if (name.starts_with("hihooi:")) identity = backend::unknown_statement;
  }
}

void relay::describe(const std::string& name, statement_ptr prepared, std::uint64_t schema_id) {
  if (skipping_) return;
  wire::writer{send('D', sender::hidden), 'D'}.byte('S').text(name);
  expected_.back().describes = std::move(prepared);
  expected_.back().schema_id = schema_id;
}

void relay::follow_types(const wire::message& sent, const statement_ptr& prepared) {
  if (!server_.local_server || skipping_) return;
  if (sent.type() == 'B') {
    last_portal_ = wire::reader{sent.body()}.text();
    last_bound_ = prepared;
    if (!prepared || prepared->shown_columns.empty()) return;
    wire::writer{send('D', sender::hidden), 'D'}
        .byte(wire::recall_types_kind)
        .text(last_portal_)
        .bytes(prepared->shown_columns);
    return;
  }
  const wire::target_message target = wire::read_target(sent.body());
  if (!target.is_statement && target.name != last_portal_) return;
  const statement_ptr& described = target.is_statement ? prepared : last_bound_;
  if (!described || described->name.empty()) return;
  // Until the answer has come, only this backend knows it.
  described->shown_columns.clear();
  expected_.back().shows = described;
}

void relay::substitute_next_error(const wire::report& error) {
  substitute_error_ = error_response(error);
}

void relay::foresee(std::string_view replies) {
  if (!skipping_) expected_.back().foreseen = replies;
}

void relay::undo_unanswered() {
  for (; !is_idle(); expected_.pop_back()) {
    if (expected_.back().on_error) expected_.back().on_error(true);
  }
}

void relay::cut() {
  lost_ = true;
  server_.socket->abort();
}

void relay::request_replies() {
  if (std::exchange(needs_flush_, false)) wire::writer{server_.socket->output(), 'H'};
}

void relay::end_copy() {
  copying_in_ = false;
  needs_flush_ = true;
}

}  // namespace hihooi::actors
