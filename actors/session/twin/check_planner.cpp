#include "actors/session/twin/check_planner.hpp"

#include "actors/session/hash.hpp"
#include "routing/sql/set_templates.hpp"
#include "routing/sql/shape.hpp"

namespace hihooi::actors {
namespace {

using routing::unchecked;

constexpr std::size_t max_answers = 1'000;
constexpr std::size_t max_traits = 200;
constexpr std::uint32_t unknown_type = 705;

}  // namespace

task<std::optional<std::string>> ask_about_pair(primary_link& primary, std::string sql) {
  primary->run("hihooi:ask", sql, sender::hidden);
  co_await primary.await_replies();
  if (primary->is_skipping()) co_return std::nullopt;
  co_return primary->noted().rows.at(engines::twin::answer_row);
}

std::uint64_t check_planner::shape_of(const statement& query) {
  std::string shape;
  routing::sql::lift_literals(query.sql, shape);
  return hash_of(0, shape);
}

std::shared_ptr<const engines::twin::client_settings> check_planner::settings() {
  const session_settings& own = client_.settings;
  if (own.may_shadow_names() || own.is_untracked()) return nullptr;
  if (std::exchange(settings_id_, own.id()) != own.id()) {
    auto taken = pair_.primary.settings_for_twin(own.values());
    if (taken) taken->id = own.id();
    settings_ =
        taken ? std::make_shared<engines::twin::client_settings>(std::move(*taken)) : nullptr;
  }
  return settings_;
}

check_plan check_planner::draft(const statement& query, const wire::bind_message* bind,
                                config::regime regime, const std::string& time) {
  const routing::statement_facts& facts = query.facts();
  check_plan plan{.is_write = facts.may_write,
                  .only_reads = !facts.may_write && facts.primary_reason.empty(),
                  .shape = shape_of(query),
                  .for_twin = std::make_shared<engines::twin::statement>()};
  plan.is_compared = regime == config::regime::pessimistic ||
                     (regime == config::regime::hybrid &&
                      pair_.compares(plan.shape, client_.host.cluster.version()));
  const std::vector<routing::parameter> parameters =
      bind != nullptr ? client_.parameters_of(query, *bind) : std::vector<routing::parameter>{};
  plan.writes = routing::write_set(query.analysis, parameters);
  plan.touched = routing::read_set(query.analysis, parameters);
  for (const routing::table_access& write : plan.writes.tables) {
    routing::add(plan.touched,
                 routing::table_access{write.table, true, {}, write.all_rows, write.rows});
  }
  plan.for_twin->time = time;
  plan.for_twin->settings = settings();
  if (!plan.for_twin->settings || query.parsing_id != client_.settings.parsing_id() ||
      client_.settings.in_doubt() != session_settings::doubt::none) {
    plan.obstacle = unchecked::session_state;
  }
  if (!plan.obstacle && bind != nullptr) take_parameters(query, *bind, plan);
  if (!plan.obstacle) judge(query, plan);
  return plan;
}

void check_planner::take_parameters(const statement& query, const wire::bind_message& bind,
                                    check_plan& plan) const {
  const std::span<const std::uint32_t> types = query.parameter_types();
  for (std::size_t i = 0; i < bind.parameters.size(); ++i) {
    // The twin numbers users' types otherwise, and finds them from their places.
    const std::uint32_t type = i < types.size() ? types[i] : 0;
    engines::twin::parameter& taken = plan.for_twin->parameters.emplace_back();
    taken.type_oid = type < first_user_oid && type != unknown_type ? type : 0;
    const std::optional<std::string_view> bytes = bind.parameters[i];
    if (!bytes) continue;
    taken.value = bind.parameter_formats.is_binary(i) ? engines::twin::as_text(type, *bytes)
                                                      : std::string{*bytes};
    if (!taken.value) {
      plan.obstacle = unchecked::unsupported;
    } else if (routing::sql::names_a_time(*taken.value)) {
      plan.obstacle = unchecked::varying_value;
    }
  }
}

const routing::comparability& check_planner::traits_of(const statement& query,
                                                       const std::string& text) {
  const std::uint64_t key = key_of(text);
  if (const auto known = traits_.find(key); known != traits_.end()) return known->second;
  if (traits_.size() == max_traits) traits_.clear();
  cluster_state& cluster = client_.host.cluster;
  const routing::name_scope& scope = client_.settings.scope();
  routing::comparability found = routing::judge_comparability(
      text, text == query.sql ? query.analysis : cluster.analyzer().analyze(text, scope),
      cluster.catalog_index(), scope);
  return traits_.emplace(key, std::move(found)).first->second;
}

void check_planner::judge(const statement& query, check_plan& plan) {
  cluster_state& cluster = client_.host.cluster;
  const routing::name_scope& scope = client_.settings.scope();
  const routing::statement_facts& facts = query.facts();
  std::string text = query.sql;
  if (facts.sets && facts.sets->replay.danger && !facts.may_change_schema) {
    plan.draws =
        routing::judge_write(text, cluster.analyzer(), cluster.catalog_index(), scope).plan;
    if (plan.draws) text = plan.draws->sample_text();
    if (plan.draws && plan.draws->draws.empty()) plan.draws.reset();
  }
  if (!plan.is_write && !plan.only_reads && !plan.draws) text = routing::without_row_locks(text);
  plan.traits = traits_of(query, text);
  const routing::comparability& traits = plan.traits;
  plan.obstacle = traits.obstacle;
  if (!plan.obstacle && traits.reaches_code && !pair_.is_alike)
    plan.obstacle = unchecked::unsupported;
  if (plan.obstacle) return;

  const engines::twin::checked_primary& words = pair_.primary;
  if (plan.has_written_rows())
    require(words.may_read(traits.written->name), unchecked::rights, plan);
  if (traits.fires_triggers)
    require(std::string{words.shares_triggers()}, unchecked::unsupported, plan);
  if (!traits.summed.empty()) {
    require(words.adds_exactly(traits.tables, traits.summed), unchecked::rounding, plan);
  }
  plan.for_twin->schemas = traits.schemas;
  if (traits.written) plan.for_twin->defaults = traits.written->defaults;
  if (plan.draws) {
    plan.only_reads = false;
    return;
  }
  write_texts(plan, text);
  // It finds the transaction's time, and the defaults that use it, by itself.
  plan.primary_sql =
      plan.has_written_rows() ? words.with_written_rows(query.sql, *traits.written) : "";
}

void check_planner::write_texts(check_plan& plan, const std::string& fixed_sql) const {
  plan.primary_sql = plan.has_written_rows()
                         ? pair_.primary.with_written_rows(fixed_sql, *plan.traits.written)
                         : fixed_sql;
  plan.for_twin->sql = pair_.primary.with_time(plan.primary_sql, plan.for_twin->time);
}

std::uint64_t check_planner::key_of(const std::string& question) const {
  return hash_of(client_.schema_id(), client_.settings.id(), question);
}

void check_planner::require(std::string question, unchecked otherwise, check_plan& plan) const {
  const auto known = answers_.find(key_of(question));
  if (known == answers_.end()) {
    plan.questions.emplace_back(std::move(question), otherwise);
  } else if (!known->second) {
    plan.obstacle = otherwise;
  }
}

task<> check_planner::complete(check_plan& plan, const statement* query) {
  for (std::size_t i = 0; i < plan.questions.size(); ++i) {
    const std::uint64_t key = key_of(plan.questions[i].first);
    const std::optional<std::string> answer =
        co_await ask_about_pair(primary_, plan.questions[i].first);
    if (answers_.size() == max_answers) answers_.clear();
    if (answer) answers_[key] = answer == "t";
    if (answer == "t") continue;
    plan.obstacle = plan.questions[i].second;
    co_return;
  }
  if (!plan.draws) co_return;
  // So the errors of its own text come before any value is drawn, and its table is locked.
  if (query != nullptr) {
    primary_->parse("hihooi:fixed", backend::unknown_statement, query->sql, {}, sender::hidden);
  }
  const std::string drawing = pair_.primary.drawing(*plan.draws);
  const std::optional<std::string> answer = co_await ask_about_pair(primary_, drawing);
  const auto values = pair_.primary.drawn_values(answer.value_or(""));
  const std::optional<std::string> text = values ? plan.draws->text_with(*values) : std::nullopt;
  if (text) {
    write_texts(plan, *text);
  } else {
    plan.obstacle = unchecked::rights;
  }
}

}  // namespace hihooi::actors
