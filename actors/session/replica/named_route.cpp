#include "actors/session/replica/named_route.hpp"

#include <fmt/format.h>

#include <map>

namespace hihooi::actors {

std::optional<std::string> statement_named_by(const wire::message& message) {
  if (message.type() == 'B') return std::string{wire::read_bind(message.body()).statement};
  if (message.type() != 'D' && message.type() != 'C') return std::nullopt;
  const wire::target_message target = wire::read_target(message.body());
  return target.is_statement ? std::optional{std::string{target.name}} : std::nullopt;
}

request_statements::request_statements(const client& sender, const request& next) {
  std::map<std::string, statement_ptr> changed;  // Null for one that is closed.
  const auto find = [&](const std::string& name) {
    if (changed.contains(name)) return changed.at(name);
    return sender.statements.contains(name) ? sender.statements.at(name) : nullptr;
  };
  const std::size_t limit = sender.host.settings.limits.prepared_statements;
  for (const request::step& step : next.steps()) {
    has_utility = has_utility || step.message.type() == 'F';
    const std::optional<std::string> name = statement_named_by(step.message);
    if (name && step.message.type() == 'C') {
      changed[*name] = nullptr;
      continue;
    }
    const statement_ptr query = name ? find(*name) : step.parsed;
    if (name && !query) {
      error = {"26000", fmt::format("prepared statement \"{}\" does not exist", *name)};
    }
    if (!query) continue;
    if (step.parsed && !query->name.empty()) {
      if (find(query->name)) {
        error = {"42P05", fmt::format("prepared statement \"{}\" already exists", query->name)};
      } else if (sender.statements.size() + changed.size() > limit) {
        error = {"54000", fmt::format("too many prepared statements: the limit is {}", limit)};
      }
    }
    if (step.parsed) changed[query->name] = step.message.type() == 'P' ? query : nullptr;
    sender.analyse(*query);
    if (reason_for(query->facts()) == route_reason::utility) {
      has_utility = true;
    } else if (queries.empty() || queries.back() != query) {
      queries.push_back(query);
    }
  }
}

std::optional<wire::report> check_named_replica(const client& reader) {
  return check_own_setting(route_setting_name, reader.settings.named_replica(),
                           reader.host.cluster);
}

std::optional<wire::report> objection_of_named_route(const client& sender, const statement& query) {
  const std::string& name = sender.settings.named_replica();
  const route_reason kind = reason_for(query.facts());
  if (name.empty() || kind == route_reason::utility) return std::nullopt;
  if (std::optional<wire::report> error = check_named_replica(sender)) return error;
  if (sender.host.cluster.members().at(name).is_mixed) {
    return wire::report{
        "0A000", fmt::format("this statement cannot be sent to replica \"{}\"", name),
        "That replica is of another engine. It takes only batches of nothing but queries.",
        "Send SET and transaction control by themselves."};
  }
  if (kind != route_reason::write) return std::nullopt;
  return wire::report{"25006",
                      fmt::format("cannot write while hihooi.route names replica \"{}\"", name),
                      fmt::format("The statement may write ({}).", query.facts().primary_reason),
                      "Run: RESET hihooi.route"};
}

}  // namespace hihooi::actors
