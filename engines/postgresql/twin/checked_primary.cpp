#include <fmt/format.h>

#include <utility>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/statements/announcements.hpp"
#include "engines/postgresql/time_words.hpp"
#include "engines/postgresql/twin/twin.hpp"
#include "engines/wire/hex.hpp"
#include "routing/sql/edited_text.hpp"

namespace hihooi::engines::postgresql {
namespace {

using routing::sql::token;
using routing::sql::token_kind;

std::string question(std::string_view answer) {
  return fmt::format("SELECT '{}', {}", twin::answer_row, answer);
}

std::string table_literal(const routing::qualified_name& table) {
  return quote_literal(quote_name(table.schema, table.name));
}

std::string name_array(std::span<const std::string> names) {
  std::vector<std::string> literals;
  for (const std::string& name : names) literals.push_back(quote_literal(name));
  return fmt::format("ARRAY[{}]::pg_catalog.name[]", fmt::join(literals, ", "));
}

class postgresql_primary final : public twin::checked_primary {
 public:
  // Outside a block, SET TRANSACTION would send the client a warning.
  std::string_view isolation() const override {
    return "SET transaction_isolation = 'repeatable read'";
  }

  std::string_view snapshot() const override {
    static const std::string sql = question("pg_catalog.now()");
    return sql;
  }

  std::string may_read(const routing::qualified_name& table) const override {
    return question(
        fmt::format("pg_catalog.has_table_privilege({}, 'SELECT')", table_literal(table)));
  }

  // A name that is no column's may be an expression's.
  std::string adds_exactly(table_list tables, std::span<const std::string> columns) const override {
    std::vector<std::string> relations;
    for (const routing::qualified_name& table : tables) relations.push_back(table_literal(table));
    return question(fmt::format(
        "pg_catalog.bool_and(coalesce((SELECT pg_catalog.bool_and(typcategory <> 'A' AND "
        "(typcategory <> 'N' OR t.oid IN (20, 21, 23, 790, 1700))) FROM pg_catalog.pg_attribute "
        "JOIN pg_catalog.pg_type t ON t.oid = atttypid WHERE attname = summed "
        "AND attrelid = ANY (ARRAY[{}]::pg_catalog.regclass[])), false)) "
        "FROM pg_catalog.unnest({}) summed",
        fmt::join(relations, ", "), name_array(columns)));
  }

  std::string_view shares_triggers() const override {
    static const std::string sql = question(
        "NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgenabled = 'A' AND NOT "
        "tgisinternal)");
    return sql;
  }

  std::string_view keeps_snapshot() const override {
    static const std::string sql = question(
        "NOT EXISTS (SELECT FROM pg_catalog.pg_class WHERE relkind = 'r' AND oid >= 16384 "
        "AND relpersistence = 'p' AND relfilenode <> pg_catalog.pg_relation_filenode(oid))");
    return sql;
  }

  std::string drawing(const routing::fixing_plan& plan) const override {
    const std::string target = quote_literal(plan.target);
    std::vector<std::string> conditions{
        "NOT pg_catalog.current_setting('transaction_read_only')::boolean",
        fmt::format("NOT EXISTS (SELECT FROM pg_catalog.pg_proc WHERE proname = ANY ({}) "
                    "AND proretset)",
                    name_array(plan.calls))};
    if (!plan.privilege.empty()) {
      conditions.push_back(
          fmt::format("pg_catalog.has_table_privilege({}, '{}')", target, plan.privilege));
    }
    std::vector<std::string> draws{"'drawn'"};
    for (const routing::fixing_plan::draw& next : plan.draws) {
      std::string call = next.call;
      if (call.empty()) {
        const std::string sequence = fmt::format("pg_catalog.pg_get_serial_sequence({}, {})",
                                                 target, quote_literal(next.identity_column));
        conditions.push_back(
            fmt::format("pg_catalog.has_sequence_privilege({}, 'USAGE')", sequence));
        call = fmt::format("pg_catalog.nextval({})", sequence);
      }
      draws.push_back(fmt::format("({})::pg_catalog.text", call));
    }
    return question(fmt::format("CASE WHEN {} THEN pg_catalog.array_to_string(ARRAY[{}], ',') END",
                                fmt::join(conditions, " AND "), fmt::join(draws, ", ")));
  }

  std::optional<std::vector<std::string>> drawn_values(std::string_view answer) const override {
    return statements::announcements{""}.drawn_values(answer);
  }

  std::string with_time(std::string_view sql, std::string_view time) const override {
    std::string text;
    const char* copied_to = sql.begin();
    routing::sql::lexer tokens{sql};
    token previous;
    for (token item = next_token(tokens); item.kind != token_kind::end;
         previous = std::exchange(item, next_token(tokens))) {
      if (item.kind != token_kind::word || previous.is('.')) continue;
      const char* end = item.text.end();
      const std::optional<std::string> type = take_time(item, tokens, end);
      if (!type) continue;
      text.append(copied_to, item.text.begin());
      text +=
          fmt::format("({}::pg_catalog.timestamptz::pg_catalog.{})", quote_literal(time), *type);
      copied_to = end;
    }
    return text.append(copied_to, sql.end());
  }

  std::string with_written_rows(std::string_view sql,
                                const routing::written_table& table) const override {
    routing::sql::edited_text text{sql};
    // The line break ends any comment.
    text.insert(text.find(0, ";"),
                fmt::format("\n{} NULL AS {}, {}.*", table.has_returning ? "," : "RETURNING",
                            quote_name(twin::written_rows_mark), quote_name(table.alias)));
    return text.take();
  }

  std::optional<twin::client_settings> settings_for_twin(
      const setting_values& client) const override {
    const auto value_of = [&](const char* name) {
      const auto found = client.find(name);
      return found == client.end() ? std::string{} : wire::from_hex(found->second);
    };
    const std::string digits = value_of("extra_float_digits");
    const bool is_plain = value_of("client_encoding") == "UTF8" &&
                          value_of("datestyle").starts_with("ISO") &&
                          value_of("bytea_output") == "hex" && digits != "0" &&
                          !digits.starts_with('-') && value_of("transform_null_equals") == "off" &&
                          value_of("standard_conforming_strings") == "on" &&
                          value_of("session_replication_role") != "replica";
    if (!is_plain) return std::nullopt;
    const std::string zone = value_of("timezone");
    return twin::client_settings{.values = client,
                                 .is_in_utc = zone == "UTC" || zone == "Etc/UTC" || zone == "GMT"};
  }

  std::vector<std::string> repair(const repair_order& order, std::stop_token stop) const override {
    return repair_from_twin(order, std::move(stop));
  }
};

}  // namespace

const twin::checked_primary& checked_primary() {
  static const postgresql_primary primary;
  return primary;
}

}  // namespace hihooi::engines::postgresql
