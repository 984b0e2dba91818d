#include "engines/mariadb/client/client_statement.hpp"

#include <fmt/format.h>

#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/wire/query_connection.hpp"
#include "engines/wire/server_settings.hpp"

namespace hihooi::engines::mariadb {
namespace {

using wire::sql_error;
using wire::sql_lexer;
using wire::token;

bool starts_compound(sql_lexer lexer) {
  return lexer.accept("begin not atomic") ||
         is_any(lexer.peek(), {"if", "case", "loop", "while", "repeat", "for"});
}

bool may_hold_statements(std::string_view sql) {
  const sql_lexer lexer{sql, plain_syntax};
  if (!is_any(lexer.peek(), {"create", "alter"})) return starts_compound(lexer);
  const std::string_view head = sql.substr(0, sql.find('('));
  return is_among(facts_of_definition(head, plain_syntax).object,
                  {"procedure", "function", "trigger", "event", "package"});
}

/// Whether the lexer stands at a setting that the wire server keeps.
bool names_served_setting(sql_lexer lexer) {
  static const std::vector<std::string> known = wire::server_settings::known_names();
  if (lexer.accept("time zone") || lexer.accept("transaction")) return true;
  const token name = lexer.next();
  return std::ranges::count(known, wire::lower_case(name.text())) > 0 || lexer.peek().is(".") ||
         name.text().find('.') != std::string::npos;
}

/// Capture, routing or the protocol counts on these.
bool is_guarded(std::string_view variable) {
  for (const char* prefix :
       {"binlog_", "character_set_", "pseudo_", "session_track_", "transaction_", "tx_"}) {
    if (variable.starts_with(prefix)) return true;
  }
  return is_among(variable, {"autocommit", "completion_type", "default_storage_engine",
                             "sql_log_bin", "sql_mode", "storage_engine", "time_zone"});
}

sql_error unsupported(std::string_view what, std::string hint) {
  return {"0A000", fmt::format("{} cannot be used through hihooi", what), std::move(hint)};
}

void check_assignments(sql_lexer lexer) {
  if (is_any(lexer.peek(), {"names", "character", "charset"})) {
    throw unsupported("another character set", "Connections are in UTF-8.");
  }
  for (token item = lexer.next(); !is_end(item) && !item.is("for"); item = lexer.next()) {
    const std::string name = wire::lower_case(item.text());
    if (is_guarded(name) && is_any(lexer.peek(), {"=", ":"})) {
      throw unsupported("SET " + name, "hihooi keeps this setting the same on every database.");
    }
  }
}

void check_verb(std::string_view verb) {
  if (verb == "USE") throw unsupported(verb, "Write another database's name before its tables.");
  if (verb == "LOCK" || verb == "UNLOCK")
    throw unsupported("LOCK TABLES", "Use SELECT ... FOR UPDATE in a transaction.");
  if (verb == "XA" || verb == "BINLOG") throw unsupported(verb, "Replicas could not follow it.");
  if (is_among(verb, {"BEGIN", "START", "COMMIT", "ROLLBACK", "SAVEPOINT", "RELEASE"})) {
    throw unsupported(fmt::format("this form of {}", verb), "Write it plainly, with no comment.");
  }
}

}  // namespace

// A stored program ends with the END of its outermost BEGIN or CASE. One that begins with another
// kind of block takes the rest of the text.
std::size_t statement_length(std::string_view sql) {
  if (sql.find(';') == std::string_view::npos) return sql.size();
  const bool is_compound = may_hold_statements(sql);
  sql_lexer lexer{sql, plain_syntax};
  int depth = 0;
  for (token item = lexer.next(); !is_end(item); item = lexer.next()) {
    if (item.is(";") && depth <= 0) break;
    if (!is_compound) continue;
    if (is_any(item, {"begin", "case"})) {
      ++depth;
    } else if (item.is("end") && !is_any(lexer.peek(), {"if", "loop", "while", "repeat", "for"})) {
      lexer.accept("case");
      --depth;
    } else if (item.is("for") && lexer.accept("each row")) {
      continue;
    } else if (depth == 0 && (is_any(item, {"then", "loop", "while", "until"}) ||
                              (item.is("repeat") && !lexer.peek().is("(")))) {
      return sql.size();
    }
  }
  return sql.size() - lexer.rest().size();
}

bool is_engines_own(std::string_view sql) {
  sql_lexer lexer{sql, plain_syntax};
  // It begins with code in a comment.
  if (lexer.peek().raw.data() != sql_lexer{sql}.peek().raw.data()) return !lexer.at_end();
  if (lexer.accept("show")) {
    const bool shows_all = lexer.accept("all") && lexer.at_end();
    return !shows_all && !lexer.accept("session authorization") && !names_served_setting(lexer);
  }
  if (lexer.accept("set")) {
    if (!lexer.accept("local")) lexer.accept("session");
    return !lexer.accept("characteristics") && !lexer.accept("names") &&
           !names_served_setting(lexer);
  }
  return lexer.accept("deallocate prepare") ? !lexer.accept("all") : starts_compound(lexer);
}

std::string with_same_columns(std::string_view sql) {
  sql_lexer lexer{sql, plain_syntax};
  if (!is_any(lexer.next(), {"insert", "replace", "delete"})) return std::string{sql};
  while (is_any(lexer.peek(), {"low_priority", "high_priority", "quick", "ignore", "into", "from"}))
    lexer.next();
  std::string table{lexer.next().raw};
  if (lexer.accept(".")) table += fmt::format(".{}", lexer.next().raw);
  if (!skip_through(lexer, "returning")) return std::string{sql};
  const std::string_view columns = lexer.rest();
  while (!lexer.at_end()) lexer.next();
  return fmt::format("SELECT {} FROM {}", columns.substr(0, columns.size() - lexer.rest().size()),
                     table);
}

statement_nature nature_of(std::string_view sql) {
  sql_lexer lexer{sql, plain_syntax};
  if (starts_compound(lexer)) return {.verb = "DO", .runs_unseen = true};
  if (lexer.accept("set")) check_assignments(lexer);
  if (lexer.accept("statement")) {
    skip_through(lexer, "for");
    sql = lexer.rest();
  }
  statement_nature nature{.verb = wire::verb_of(sql, plain_syntax)};
  check_verb(nature.verb);
  const std::string first = nature.verb.substr(0, nature.verb.find(' '));
  const bool is_definition = is_among(first, {"CREATE", "ALTER", "DROP", "RENAME", "TRUNCATE"});
  const bool changes_rows = is_among(first, {"INSERT", "UPDATE", "DELETE", "LOAD"});
  bool is_temporary = false;
  if (is_definition) {
    const std::string object =
        facts_of_definition(sql.substr(0, sql.find('(')), plain_syntax).object;
    is_temporary = object == "temporary";
    if (!is_temporary) nature.verb = first + ' ' + wire::upper_case(object);
  }
  const bool sets_account = first == "SET" && is_any(lexer.peek(), {"password", "default"});
  nature.writes =
      is_definition || changes_rows || sets_account || is_among(first, {"GRANT", "REVOKE"});
  nature.commits = (nature.writes && !changes_rows && !is_temporary) ||
                   is_among(first, {"ANALYZE", "CHECK", "FLUSH", "OPTIMIZE", "REPAIR"});
  nature.runs_unseen = is_among(first, {"CALL", "EXECUTE"});
  nature.may_give_rows = !nature.writes;
  nature.leaves_state =
      is_among(first, {"BACKUP", "FLUSH", "HANDLER"}) || (first == "SET" && !sets_account);
  nature.sets_role = first == "SET" && lexer.peek().is("role");
  if (is_definition) return nature;
  lexer = sql_lexer{sql, plain_syntax};
  for (token item = lexer.next(); !is_end(item); item = lexer.next()) {
    if (is_any(item, {"found_rows", "row_count"}) && lexer.peek().is("(")) {
      throw unsupported(
          fmt::format("{}()", item.raw),
          "The last statement may have run elsewhere. Its command tag has the count.");
    }
    nature.reads_insert_id =
        nature.reads_insert_id || (item.is("last_insert_id") && sql_lexer{lexer}.accept("( )"));
    nature.may_give_rows = nature.may_give_rows || item.is("returning");
    nature.leaves_state = nature.leaves_state || item.is("get_lock") ||
                          (item.is(":") && lexer.peek().is("=")) ||
                          (item.is("into") && lexer.peek().is("@"));
    nature.uses_sequence = nature.uses_sequence || is_any(item, {"nextval", "setval"}) ||
                           (item.is("next") && lexer.peek().is("value"));
  }
  return nature;
}

}  // namespace hihooi::engines::mariadb
