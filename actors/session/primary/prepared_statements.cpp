#include "actors/session/primary/prepared_statements.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "actors/session/primary/own_settings.hpp"

namespace hihooi::actors {
namespace {

/// Other clients' statements pile up on a shared backend; past this many they are closed.
constexpr std::size_t max_foreign_statements = 500;

void close_foreign(relay& server, const client& owner) {
  std::vector<std::string> foreign;
  for (const auto& [name, identity] : server.server().statements) {
    const auto own = owner.statements.find(name);
    if (own == owner.statements.end() || own->second->identity != identity) foreign.push_back(name);
  }
  for (const std::string& name : foreign) server.send_close(name);
}

}  // namespace

relay::undo prepared_statements::restoring(const std::string& name) {
  const auto held = client_.statements.find(name);
  const statement_ptr before = held == client_.statements.end() ? nullptr : held->second;
  return [this, name, before](bool skipped) {
    if (skipped && before) {
      client_.statements[name] = before;
    } else {
      client_.statements.erase(name);
    }
  };
}

std::optional<wire::report> prepared_statements::parse(const statement_ptr& parsed) {
  const std::string& name = parsed->name;
  if (!name.empty() && client_.statements.contains(name)) {
    // The primary words the refusal.
    provide(name);
    wire::write_parse(primary_->send('P', sender::client), name, parsed->sql,
                      parsed->declared_types);
    return std::nullopt;
  }
  const std::size_t limit = client_.host.settings.limits.prepared_statements;
  if (!name.empty() && client_.statements.size() - client_.statements.count("") >= limit) {
    return wire::report{
        "54000",
        fmt::format("too many prepared statements: the limit is {}", limit),
        {},
        "Close some, or raise limits.prepared_statements in hihooi's configuration."};
  }
  if (primary_->server().statements.size() > client_.statements.size() + max_foreign_statements) {
    close_foreign(*primary_, client_);
  }
  if (parsed->facts().is_utility) tell_own_settings(client_, primary_, parsed->facts());
  const relay::undo undo = restoring(name);
  client_.statements[name] = parsed;
  primary_->parse(name, parsed->identity, parsed->sql, parsed->declared_types, sender::client,
                  undo);
  if (!name.empty() && !parsed->facts().is_utility)
    primary_->describe(name, parsed, parsed->analysed_for);
  return std::nullopt;
}

void prepared_statements::close(const wire::message& message, const std::string& name) {
  relay::undo undo = [this, name, restore = restoring(name)](bool skipped) {
    restore(skipped);
    primary_->server().statements[name] = backend::unknown_statement;
  };
  client_.statements.erase(name);
  primary_->server().statements.erase(name);
  primary_->send('C', sender::client, std::move(undo)) += message.raw;
}

statement_ptr prepared_statements::provide(std::string_view name) {
  const std::string key{name};
  const auto held = client_.statements.find(key);
  if (held == client_.statements.end()) {
    if (primary_->server().statements.contains(key)) primary_->send_close(key);
    return nullptr;
  }
  statement_ptr prepared = held->second;
  if (prepared->facts().is_utility) tell_own_settings(client_, primary_, prepared->facts());
  primary_->prepare(key, prepared->identity, prepared->sql, prepared->parameter_types(),
                    sender::hidden);
  return prepared;
}

bool prepared_statements::recheck(const statement_ptr& prepared) {
  const std::uint64_t schema = client_.schema_id();
  if (!prepared->described || (schema != 0 && prepared->checked_for == schema)) return false;
  if (prepared->described->result_types.empty()) {
    prepared->checked_for = schema;
    return false;
  }
  primary_->take_notes();
  primary_->describe(prepared->name, prepared, schema);
  return true;
}

void prepared_statements::reveal_to(const statement& query) {
  close_foreign(*primary_, client_);
  const bool lists_them = query.sql.find("pg_prepared_statements") != std::string::npos;
  for (const auto& [name, prepared] : client_.statements) {
    if (name.empty() || primary_->server().statements.contains(name)) continue;
    if (std::ranges::count(query.facts().deallocates, name) > 0) {
      // It need only exist, and its own text may no longer parse.
      primary_->parse(name, backend::unknown_statement, "", {}, sender::hidden);
    } else if (lists_them || query.sql.find(name) != std::string::npos) {
      provide(name);
    }
  }
}

void prepared_statements::after(const statement& query, const relay::notes& replies) {
  const auto is_named = [](const auto& entry) { return !entry.first.empty(); };
  if (replies.discarded_all) primary_.forget_sequence_values();
  if (replies.deallocated_all || replies.discarded_all) {
    absl::erase_if(client_.statements, is_named);
    absl::erase_if(primary_->server().statements, is_named);
  }
  const std::vector<std::string>& names = query.facts().deallocates;
  for (std::size_t i = 0; i < std::min(replies.deallocated, names.size()); ++i) {
    client_.statements.erase(names[i]);
    primary_->server().statements.erase(names[i]);
  }
}

}  // namespace hihooi::actors
