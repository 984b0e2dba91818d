#include "actors/session/primary/statement_announcer.hpp"

#include <fmt/format.h>

#include <array>

#include "engines/statement_log.hpp"

namespace hihooi::actors {
namespace {

using routing::transaction_control;
using routing::sql::hazard;

constexpr std::chrono::seconds longest_catalog_wait{5};

constexpr const char* fixed_statement = "hihooi:fixed";

std::string_view remedy_for(const hazard& found) {
  switch (found.what) {
    case hazard::kind::drawn_value:
      return "Give the values as parameters, or write the rows by INSERT ... VALUES or by one "
             "UPDATE for each key.";
    case hazard::kind::transaction_time:
      return "Give the time as a parameter, or by now() in the statement or in a column's default.";
    case hazard::kind::choice_of_rows: break;
  }
  return "Choose the rows by a condition, or by an ORDER BY that ends with the key.";
}

wire::report refusal_of(const hazard& found) {
  const bool is_own = found.routine.empty();
  const bool is_count = is_own && found.what == hazard::kind::drawn_value;
  const std::string remedy =
      is_own ? std::string(remedy_for(found))
             : fmt::format(
                   "Move that out of the function. If it has no bearing on the rows, declare {} "
                   "under [[function]].",
                   found.routine);
  return {"0A000",
          fmt::format("statement capture cannot replay this write: {} uses {}{}",
                      is_own ? "it" : "the function " + found.routine, found.name,
                      is_count ? " an unknown number of times" : ""),
          is_own
              ? "A replica could write other rows. Its defaults, views, rules and policies count "
                "as part of it."
              : "A replica could write other rows.",
          remedy + R"( To log such writes as rows, set unrepeatable = "rows" under [primary].)"};
}

bool runs_whole(const statement& query) {
  return starts_with_word(query.sql, "insert") || starts_with_word(query.sql, "update") ||
         starts_with_word(query.sql, "delete");
}

}  // namespace

bool statement_announcer::lacks_catalog() const {
  const cluster_state& cluster = client_.host.cluster;
  return !cluster.catalog_is_current() || client_.host.tm.knows_later_catalog(cluster.version());
}

bool statement_announcer::is_early(statement& query) const {
  if (!lacks_catalog() || !primary_.statement_log()->refuses_unrepeatable() ||
      given_up_at_ == client_.host.cluster.version() || client_.transaction.changed_schema() ||
      client_.transaction.is_failed() || client_.settings.may_shadow_names()) {
    return false;
  }
  client_.analyse(query);
  return routing::shows_write(query.facts());
}

task<> statement_announcer::await_catalog() {
  const std::function<bool()> is_over = [this] { return !lacks_catalog() || primary_.is_lost(); };
  const bool has_come =
      co_await client_.runner.until_polled(is_over, time_after(longest_catalog_wait));
  if (!has_come) given_up_at_ = client_.host.cluster.version();
  primary_.check_alive();
}

/// A prepared statement keeps its constants as they were read under the settings of that time.
bool statement_announcer::may_parse_otherwise(const statement& query) const {
  const session_settings& settings = client_.settings;
  return query.parsing_id != settings.parsing_id() ||
         (!query.name.empty() && settings.in_doubt() != session_settings::doubt::none);
}

std::shared_ptr<const statement_announcer::outlook> statement_announcer::prepare(
    const statement& query, std::span<const routing::parameter> parameters) const {
  if (primary_.statement_log() == nullptr || client_.transaction.is_failed() ||
      query.sql.size() > engines::statement_log::max_text_bytes) {
    return nullptr;
  }
  std::optional<outlook> next;
  if (query.analysed_for != 0 && routing::needs_verdict(query.facts())) {
    next = judge(query, parameters);
  } else if (auto as_given = announcement_of(query, parameters)) {
    next = outlook{.as_given = std::move(as_given)};
  }
  if (!next || (!next->refusal && may_parse_otherwise(query))) return nullptr;
  next->runs_whole = runs_whole(query);
  return std::make_shared<outlook>(std::move(*next));
}

std::optional<statement_announcer::outlook> statement_announcer::judge(
    const statement& query, std::span<const routing::parameter> parameters) const {
  const engines::statement_log& log = *primary_.statement_log();
  cluster_state& cluster = client_.host.cluster;
  routing::write_verdict verdict = routing::judge_write(
      query.sql, cluster.analyzer(), cluster.catalog_index(), client_.settings.scope());
  if (verdict.refusal && log.refuses_unrepeatable()) {
    return outlook{.refusal = refusal_of(*verdict.refusal)};
  }
  // Values are drawn only for a statement that is then replayed.
  if (!verdict.plan ||
      !announcement_of(*client_.make_statement({}, verdict.plan->sample_text()), parameters)) {
    return std::nullopt;
  }
  auto arguments = log.drawing_arguments(*verdict.plan, parameters);
  // Names from the catalog are in UTF-8, which may not be the client's encoding.
  if (!arguments || !client_.make_statement({}, arguments->back())->is_readable)
    return std::nullopt;
  return outlook{.plan = std::move(verdict.plan), .drawing_arguments = std::move(*arguments)};
}

std::optional<statement_announcer::announcement> statement_announcer::announcement_of(
    const statement& query, std::span<const routing::parameter> parameters) const {
  auto terms = routing::terms_of_replay(query.analysis, parameters);
  if (!terms) return std::nullopt;
  std::optional<std::string> text = primary_.statement_log()->replay_text(query.sql, parameters);
  if (!text) return std::nullopt;
  if (query.facts().effects.reads_transaction_time) {
    // The time is fixed only in the statement's own text, not in a check or a trigger.
    const statement_ptr fixed = client_.make_statement({}, *text);
    if (fixed->facts().effects.reads_transaction_time || fixed->facts().may_change_schema) {
      return std::nullopt;
    }
  }
  return announcement{std::move(*text), std::move(*terms)};
}

void statement_announcer::before(const routing::statement_facts& facts, const outlook* next) {
  // The marker ends an announcement, and a rollback to any savepoint undoes an open one.
  if (client_.transaction.is_failed() || facts.control == transaction_control::commit ||
      facts.control == transaction_control::rollback ||
      facts.control == transaction_control::rollback_to) {
    is_open_ = false;
  } else if (next != nullptr) {
    announce(next->as_given);
  } else if (is_open_ &&
             (facts.may_write || facts.is_utility || facts.control != transaction_control::none)) {
    announce(std::nullopt);
  }
}

task<std::optional<std::string>> statement_announcer::fix_query(const statement& query,
                                                                const outlook& next) {
  // So the errors of its own text come before any value is drawn, and its table is locked.
  primary_->parse(fixed_statement, backend::unknown_statement, query.sql, {}, sender::hidden);
  const std::span<const routing::parameter> none;
  co_return co_await fix(next, none);
}

task<> statement_announcer::fix_portal(const statement& query, const outlook& next,
                                       std::string_view bind_body) {
  const wire::bind_message bind = wire::read_bind(bind_body);
  const std::vector<routing::parameter> parameters = client_.parameters_of(query, bind);
  const std::optional<std::string> text = co_await fix(next, parameters);
  if (!text) co_return;
  wire::writer{primary_->send('C', sender::hidden), 'C'}.byte('P').text(bind.portal);
  primary_->parse(fixed_statement, backend::unknown_statement, *text, query.parameter_types(),
                  sender::hidden);
  wire::writer{primary_->send('B', sender::hidden), 'B'}
      .text(bind.portal)
      .text(fixed_statement)
      .bytes(bind_body.substr(bind.portal.size() + bind.statement.size() + 2));
}

/// Draws the values, and announces the text with them in it.
task<std::optional<std::string>> statement_announcer::fix(
    const outlook& next, std::span<const routing::parameter> parameters) {
  const engines::statement_log& log = *primary_.statement_log();
  const std::vector<std::string_view> arguments(next.drawing_arguments.begin(),
                                                next.drawing_arguments.end());
  primary_->run("hihooi:draw", log.drawing(), sender::hidden, arguments);
  co_await primary_.await_replies();
  if (primary_->is_skipping()) co_return std::nullopt;

  const auto values =
      log.drawn_values(primary_->noted().rows.at(std::string(engines::statement_log::drawn_row)));
  std::optional<std::string> text = values ? next.plan->text_with(*values) : std::nullopt;
  announce(text ? announcement_of(*client_.make_statement({}, *text), parameters) : std::nullopt);
  co_return text;
}

/// With none, it ends the announcement that is open.
void statement_announcer::announce(const std::optional<announcement>& next) {
  if (!next && !is_open_) return;
  const engines::statement_log& log = *primary_.statement_log();
  const std::string terms =
      next ? log.encode(next->terms, next->text, primary_->server().process_id) : "";
  const std::array<std::string_view, 2> parameters{next ? next->text : std::string_view{""}, terms};
  primary_->run("hihooi:announce", log.announcement(), sender::hidden, parameters);
  is_open_ = next.has_value();
}

void wake_capture(primary_link& primary) {
  if (const engines::statement_log* log = primary.statement_log()) log->wake_capture();
}

}  // namespace hihooi::actors
