#include "routing/sql/analyzer.hpp"

#include "routing/sql/query_string.hpp"
#include "routing/sql/set_templates.hpp"
#include "routing/sql/shape.hpp"
#include "routing/sql/shape_cache.hpp"

namespace hihooi::routing {
namespace {

/// Longer texts seldom repeat, and would push the others out of the cache.
constexpr std::size_t max_cached_bytes = 64 << 10;

/// Texts hold no zero byte, and in a shape a token's kind follows each. So this ends a key's part.
void end_part(std::string& key) {
  key.append(2, '\0');
}

void start_key(const name_scope& scope, std::string& key) {
  key.assign(1, scope.any_schema ? '*' : '=');
  for (const std::string& schema : scope.schemas) {
    key += schema;
    key += '\0';
    key += '/';
  }
  end_part(key);
}

/// Turns the key of a shape into that of the texts that share the facts.
void narrow_key(const std::vector<std::size_t>& decisive_literals, std::string_view sql,
                const std::vector<std::string>& literals, std::string& key) {
  end_part(key);
  if (decisive_literals.empty()) key += sql;
  for (const std::size_t literal : decisive_literals) {
    end_part(key);
    key += literals[literal];
  }
}

access_set fill(const analyzed_statement& statement, sql::set_template set_templates::* set,
                std::span<const parameter> parameters) {
  if (!statement.facts || !statement.facts->sets) return everything();
  return sql::fill(*statement.facts->sets.*set, statement.literals, parameters);
}

}  // namespace

access_set read_set(const analyzed_statement& statement, std::span<const parameter> parameters) {
  return fill(statement, &set_templates::reads, parameters);
}

access_set write_set(const analyzed_statement& statement, std::span<const parameter> parameters) {
  return fill(statement, &set_templates::writes, parameters);
}

analyzed_statement unreadable_statement() {
  static const auto facts = [] {
    sql::findings found;
    found.is_opaque("cannot be read");
    return sql::unparsed_facts(std::move(found), false);
  }();
  return {facts};
}

struct analyzer::state {
  explicit state(std::shared_ptr<const catalog> schema)
      : index(std::move(schema)), objects(index) {}

  bool is_cacheable(std::string_view sql) const {
    return sql.size() <= max_cached_bytes && sql.find('\0') == std::string_view::npos &&
           !(index.is_approximate() && sql::is_ambiguous(sql, index.content()));
  }

  analyzed_statement analyze_cached(std::string_view sql, const name_scope& scope) {
    start_key(scope, key);
    std::vector<std::string> literals = sql::lift_literals(sql, key);
    const std::size_t shape_bytes = key.size();
    const sql::shape_entry* entry = cache.find(key);
    if (entry != nullptr && !entry->facts) {
      narrow_key(entry->decisive_literals, sql, literals, key);
      entry = cache.find(key);
    }
    if (entry != nullptr) return {entry->facts, std::move(literals)};

    sql::query_analysis analysis = sql::analyze_query_string(index, objects, sql, scope);
    key.resize(shape_bytes);
    if (analysis.holds_for_this_text_only) analysis.decisive_literals.clear();
    if (analysis.holds_for_this_text_only || !analysis.decisive_literals.empty()) {
      cache.insert(key, {.decisive_literals = analysis.decisive_literals});
      narrow_key(analysis.decisive_literals, sql, literals, key);
    }
    cache.insert(key, {analysis.facts});
    return {std::move(analysis.facts), std::move(literals)};
  }

  analyzed_statement analyze_once(std::string_view sql, const name_scope& scope) {
    analyzed_statement result{sql::analyze_query_string(index, objects, sql, scope).facts};
    const set_templates& sets = *result.facts->sets;
    if (sets.reads.keyed.empty() && sets.writes.keyed.empty()) return result;
    std::string shape;
    result.literals = sql::lift_literals(sql, shape);
    return result;
  }

  sql::catalog_index index;
  sql::widener objects;
  sql::shape_cache cache;
  std::string key;  ///< Kept between calls for its memory.
};

analyzer::analyzer(std::shared_ptr<const catalog> schema)
    : state_(std::make_unique<state>(std::move(schema))) {}

analyzer::~analyzer() = default;

analyzed_statement analyzer::analyze(std::string_view sql, const name_scope& scope) {
  return state_->is_cacheable(sql) ? state_->analyze_cached(sql, scope)
                                   : state_->analyze_once(sql, scope);
}

described_sets analyzer::describe(const analyzed_statement& statement) const {
  const set_templates& sets = *statement.facts->sets;
  const catalog& schema = state_->index.content();
  return {sets.reads.fixed.everything, sets.writes.fixed.everything,
          sql::describe(sets.reads, statement.literals, schema),
          sql::describe(sets.writes, statement.literals, schema)};
}

}  // namespace hihooi::routing
