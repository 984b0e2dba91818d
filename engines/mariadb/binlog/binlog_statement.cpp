#include "engines/mariadb/binlog/binlog_statement.hpp"

#include <fmt/format.h>

#include <charconv>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using wire::sql_lexer;
using wire::token;
using kind = statement_effect::kind;

constexpr std::uint64_t no_backslash_escapes = 1 << 20;

/// The kinds of a Query event's status variables.
enum status_field : std::uint64_t {
  options = 0,
  sql_mode = 1,
  auto_increment = 3,
  charsets = 4,
  time_zone = 5,
  catalog_name = 6,
  time_names = 7,
  database_charset = 8,
  updated_tables = 9,
  invoker = 11,
  microseconds = 128,
};

/// Returns the microseconds. What follows an unknown field cannot be found, and is not needed.
std::uint64_t read_settings(event_reader in, logged_statement& statement) {
  const auto set = [&](const char* name, std::uint64_t value) {
    statement.settings.emplace_back(name, std::to_string(value));
  };
  while (!in.at_end()) {
    switch (in.little(1)) {
      case options: {
        const std::uint64_t bits = in.little(4);
        set("explicit_defaults_for_timestamp", bits >> 24 & 1);
        set("check_constraint_checks", ~bits >> 15 & 1);
        set("sql_if_exists", bits >> 28 & 1);
        break;
      }
      case sql_mode: {
        const std::uint64_t bits = in.little(8);
        statement.syntax = (bits & no_backslash_escapes) != 0 ? plain_syntax : escaping_syntax;
        set("sql_mode", bits);
        break;
      }
      case auto_increment:
        for (const char* name : {"auto_increment_increment", "auto_increment_offset"})
          set(name, in.little(2));
        break;
      case charsets:
        for (const char* name :
             {"character_set_client", "collation_connection", "collation_server"}) {
          set(name, in.little(2));
        }
        break;
      case time_zone:
        statement.settings.emplace_back("time_zone", quote_text(in.counted(1)));
        break;
      case time_names: set("lc_time_names", in.little(2)); break;
      case invoker: in.counted(1); [[fallthrough]];
      case catalog_name: in.counted(1); break;
      case database_charset: in.bytes(2); break;
      case updated_tables: in.bytes(8); break;
      case microseconds: return in.little(3);
      default: return 0;
    }
  }
  return 0;
}

/// Past any `SET STATEMENT ... FOR`.
sql_lexer lexer_for(std::string_view sql, wire::sql_syntax syntax) {
  sql_lexer lexer{sql, syntax};
  if (lexer.accept("set statement")) skip_through(lexer, "for");
  return lexer;
}

/// Passes over modifiers and the definer.
std::string read_object(sql_lexer& lexer) {
  for (token item = lexer.next(); !is_end(item); item = lexer.next()) {
    if (item.is("=") || item.is("@")) {
      lexer.next();
    } else if (is_any(item, {"table", "tables", "view", "index", "sequence", "trigger", "function",
                             "procedure", "package", "event", "database", "schema", "user", "role",
                             "server", "temporary"})) {
      return item.is("tables") ? "table" : item.is("schema") ? "database" : item.text();
    }
  }
  return {};
}

void read_alterations(sql_lexer lexer, definition_facts& facts) {
  bool adds = false;
  for (token item = lexer.next(); !is_end(item); item = lexer.next()) {
    const token following = lexer.peek();
    adds = adds || item.is("add");
    const bool is_volatile =
        (following.is("(") &&
         is_any(item,
                {"rand", "random_bytes", "uuid", "uuid_short", "sys_guid", "sysdate", "nextval",
                 "lastval", "setval", "user", "session_user", "system_user", "connection_id",
                 "version", "database", "schema", "encrypt", "last_insert_id"})) ||
        is_any(item, {"@", "current_user", "current_role"}) ||
        (is_any(item, {"next", "previous"}) && following.is("value"));
    facts.fills_by_chance = facts.fills_by_chance || (adds && is_volatile) || item.is("tablespace");
    facts.fills_by_order = facts.fills_by_order || item.is("serial") ||
                           (item.is("auto_increment") && !following.is("="));
    facts.names_several = facts.names_several || is_any(item, {"rename", "exchange", "convert"});
  }
}

/// It was read in one mode, and is logged with another.
bool sets_own_mode(const logged_statement& statement) {
  sql_lexer lexer{statement.text, statement.syntax};
  if (!lexer.accept("set statement")) return false;
  for (token item = lexer.next(); !is_end(item) && !item.is("for"); item = lexer.next()) {
    if (wire::lower_case(item.text()) == "sql_mode") return true;
  }
  return false;
}

bool mentions(const logged_statement& statement, const std::string& lower_name) {
  sql_lexer lexer{statement.text, statement.syntax};
  for (token item = lexer.next(); !is_end(item); item = lexer.next()) {
    if (wire::lower_case(item.text()) == lower_name && lexer.peek().is(".")) return true;
  }
  return false;
}

}  // namespace

logged_statement read_statement(event_reader in, std::uint64_t time_s) {
  logged_statement statement{.syntax = escaping_syntax};
  in.bytes(8);  // The connection, and how long it ran.
  const std::uint64_t database_size = in.little(1);
  statement.has_failed = in.little(2) != 0;
  const std::uint64_t time_us = read_settings(event_reader{in.counted(2)}, statement);
  statement.settings.emplace_back("timestamp", fmt::format("{}.{:06}", time_s, time_us));
  statement.database = in.bytes(database_size);
  in.bytes(1);
  statement.text = in.rest();
  return statement;
}

definition_facts facts_of_definition(std::string_view sql, wire::sql_syntax syntax) {
  sql_lexer lexer = lexer_for(sql, syntax);
  definition_facts facts{.verb = lexer.next().text()};
  if (facts.verb == "truncate") {
    lexer.accept("table");
    facts.object = "table";
  } else if (is_among(facts.verb, {"create", "alter", "drop", "rename"})) {
    lexer.accept("online");
    facts.fills_by_order = lexer.accept("ignore");
    facts.object = read_object(lexer);
  }
  if (facts.object == "package") lexer.accept("body");
  if (facts.object == "index") skip_through(lexer, "on");
  if (!lexer.accept("if not exists")) lexer.accept("if exists");
  const bool is_nameless =
      facts.object == "database" &&
      is_any(lexer.peek(), {"default", "character", "charset", "collate", "comment"});
  if (!is_nameless) facts.name = name_in(lexer.next());
  if (lexer.accept(".")) facts.schema = std::exchange(facts.name, name_in(lexer.next()));
  if (facts.object == "database") facts.schema = facts.name;
  facts.names_several = facts.verb == "rename" || lexer.peek().is(",");
  if (facts.verb == "alter" && facts.object == "table") read_alterations(lexer, facts);
  return facts;
}

statement_effect effect_of(const logged_statement& statement, std::string_view database) {
  sql_lexer lexer = lexer_for(statement.text, statement.syntax);
  if (lexer.accept("set password") || lexer.accept("set default role") ||
      is_any(lexer.peek(), {"grant", "revoke", "flush"})) {
    return {.changes_accounts = true};
  }
  if (is_any(lexer.peek(), {"analyze", "optimize", "repair"})) return {};
  const definition_facts facts = facts_of_definition(statement.text, statement.syntax);
  if (is_among(facts.object, {"user", "role"})) return {.changes_accounts = true};
  if (is_among(facts.object, {"temporary", "server"})) return {};
  // Rows that were logged as their statement. Its triggers and routines could reach any database.
  if (facts.object.empty()) return {kind::unrepeatable};

  const std::string ours = wire::lower_case(database);
  const bool is_default = wire::lower_case(statement.database) == ours;
  // Whoever creates a routine is granted its use.
  statement_effect effect{.changes_accounts =
                              is_among(facts.object, {"function", "procedure", "package"})};
  if (facts.schema.empty() ? is_default : wire::lower_case(facts.schema) == ours) {
    const bool is_exact = facts.object == "database" ? facts.verb == "alter"
                                                     : is_default || statement.database.empty();
    const bool changes_nothing =
        facts.object == "database" && facts.verb == "create" && !lexer.accept("create or replace");
    // Whoever alters an event becomes its definer.
    const bool takes_definer = facts.verb == "alter" && facts.object == "event";
    if (!changes_nothing)
      effect.what = is_exact && !takes_definer && !sets_own_mode(statement) && !statement.has_failed
                        ? kind::repeat
                        : kind::unrepeatable;
  } else if (facts.names_several && (is_default || mentions(statement, ours))) {
    effect.what = kind::unrepeatable;
  }
  return effect;
}

wire::sql_syntax syntax_of(const buffer::schema_change& change) {
  for (const auto& [name, value] : change.context) {
    if (name != "sql_mode") continue;
    std::uint64_t bits = 0;
    std::from_chars(value.data(), value.data() + value.size(), bits);
    return (bits & no_backslash_escapes) != 0 ? plain_syntax : syntax_under(value);
  }
  return plain_syntax;
}

}  // namespace hihooi::engines::mariadb
