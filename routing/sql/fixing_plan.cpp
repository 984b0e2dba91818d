#include "routing/sql/fixing_plan.hpp"

#include <fmt/format.h>

#include <charconv>

#include "routing/sql/set_templates.hpp"
#include "routing/sql/value_fixer.hpp"

namespace hihooi::routing {
namespace {

write_verdict judge_one(std::string_view text, sql::node statement, analyzer& names,
                        const sql::catalog_index& index, const name_scope& scope) {
  sql::value_fixer fixer(text, index, scope);
  fixing_plan plan = fixer.plan(statement);
  const auto left = names.analyze(plan.sample_text(), scope).facts;
  if (needs_verdict(*left)) {
    return {.refusal = fixer.is_sure() ? left->sets->replay.danger : std::nullopt};
  }
  if (!plan.can_run) return {};
  return {.plan = std::move(plan)};
}

}  // namespace

std::optional<std::string> fixing_plan::text_with(std::span<const std::string> values) const {
  if (values.size() != draws.size()) return std::nullopt;
  std::string filled;
  std::string_view rest = text;
  for (std::size_t hole = rest.find('\0'); hole != rest.npos; hole = rest.find('\0')) {
    std::size_t index = 0;
    const char* end = std::from_chars(rest.begin() + hole + 1, rest.end(), index).ptr;
    if (values[index].find_first_of("'\\") != std::string::npos) return std::nullopt;
    filled += rest.substr(0, hole);
    filled += fmt::format("('{}'::pg_catalog.\"{}\")", values[index], draws[index].type);
    rest = {end + 1, rest.end()};
  }
  return filled.append(rest);
}

std::string fixing_plan::sample_text() const {
  return text_with(std::vector<std::string>(draws.size(), "0")).value_or("");
}

bool needs_verdict(const statement_facts& facts) {
  if (!facts.sets || facts.may_change_schema) return false;
  const sql::replay_traits& traits = facts.sets->replay;
  return traits.danger && traits.has_data_statement && traits.writes_replicated_table;
}

write_verdict judge_write(std::string_view sql, analyzer& names, const sql::catalog_index& index,
                          const name_scope& scope) {
  const sql::parse_tree tree{std::string(sql)};
  if (tree.statements().size() == 1) {
    return judge_one(sql, tree.statements().at(0)["stmt"], names, index, scope);
  }
  // Several statements are never replayed, but one is not let through for having company.
  for (const sql::node& statement : tree.statements()) {
    const std::size_t length = statement["stmt_len"].number();
    const std::string_view text =
        sql.substr(statement["stmt_location"].number(), length == 0 ? sql.npos : length);
    const auto facts = names.analyze(text, scope).facts;
    // The names that follow may then mean other tables.
    if (sql::contains(facts->setting_names, "search_path")) break;
    if (!needs_verdict(*facts)) continue;
    if (auto refusal = judge_write(text, names, index, scope).refusal) return {std::move(refusal)};
  }
  return {};
}

}  // namespace hihooi::routing
