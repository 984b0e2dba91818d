#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <catch2/catch.hpp>
#include <string>
#include <utility>
#include <vector>

#include "routing/sql/analyzer.hpp"

// Sets and facts as short strings, so that a case takes one line.
namespace hihooi::routing::testing {

struct sql_case {
  const char* sql;
  const char* expected;
};

/// Such as "acct(id,bal)[id = 1] ev(*)[*]". The schemas `public` and `main` go unnamed.
inline std::string summary(bool is_everything, const std::vector<described_access>& set) {
  if (is_everything) return "everything";
  std::vector<std::string> tables;
  for (const described_access& access : set) {
    const bool is_plain = access.table.starts_with("public.") || access.table.starts_with("main.");
    tables.push_back(fmt::format("{}({})[{}]",
                                 access.table.substr(is_plain ? access.table.find('.') + 1 : 0),
                                 fmt::join(access.columns, ","), fmt::join(access.rows, "; ")));
  }
  return fmt::format("{}", fmt::join(tables, " "));
}

inline std::string reads_of(analyzer& analysis, std::string_view sql,
                            const name_scope& scope = {}) {
  const described_sets sets = analysis.describe(analysis.analyze(sql, scope));
  return summary(sets.reads_everything, sets.reads);
}

inline std::string writes_of(analyzer& analysis, std::string_view sql) {
  const described_sets sets = analysis.describe(analysis.analyze(sql, {}));
  return summary(sets.writes_everything, sets.writes);
}

/// Starts with "replica", "primary", "writes" or "opaque". The last implies its effects.
inline std::string summary(const statement_facts& facts) {
  const session_effects& effects = facts.effects;
  const bool is_opaque = facts.may_change_schema && effects.may_hold_state;
  std::string text = facts.primary_reason.empty() ? "replica" : "primary";
  if (facts.may_write) text = is_opaque ? "opaque" : "writes";
  for (const auto& [holds, word] : std::initializer_list<std::pair<bool, const char*>>{
           {facts.may_change_schema && !is_opaque, "schema"},
           {facts.is_utility, "utility"},
           {facts.control == transaction_control::unknown, "unknown-control"},
           {facts.commits == commit_style::outside_transaction, "outside"},
           {facts.commits == commit_style::by_itself, "by-itself"},
           {effects.changes_settings, "sets"},
           {effects.changes_unnamed_setting, "unnamed"},
           {effects.may_hold_state && !is_opaque, "state"},
           {effects.holds_hidden_state, "hidden"},
           {effects.advances_sequences && !is_opaque, "nextval"},
           {effects.reads_sequence_state, "currval"},
           {effects.uses_prepared_statements, "prepared"},
           {effects.reads_transaction_time, "now"},
           {effects.may_copy_in, "copy-in"},
           {effects.writes_during_commit, "at-commit"}}) {
    if (holds) text += fmt::format(" {}", word);
  }
  for (const std::string& name : facts.setting_names) text += " @" + name;
  return text;
}

inline std::string facts_of(analyzer& analysis, std::string_view sql) {
  return summary(*analysis.analyze(sql, {}).facts);
}

/// Checks `describe(analysis, sql)` for each case.
template <class Describe>
void check_all(analyzer& analysis, Describe describe, std::initializer_list<sql_case> cases) {
  for (const auto& [sql, expected] : cases) {
    INFO(sql);
    CHECK(describe(analysis, sql) == expected);
  }
}

inline void check_reads(analyzer& analysis, std::initializer_list<sql_case> cases) {
  check_all(analysis, [](analyzer& a, const char* sql) { return reads_of(a, sql); }, cases);
}

inline void check_writes(analyzer& analysis, std::initializer_list<sql_case> cases) {
  check_all(analysis, writes_of, cases);
}

inline void check_facts(analyzer& analysis, std::initializer_list<sql_case> cases) {
  check_all(analysis, facts_of, cases);
}

}  // namespace hihooi::routing::testing
