#include "engines/wire/server_commands.hpp"

#include <fmt/format.h>

#include "engines/wire/hex.hpp"
#include "engines/wire/query_connection.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::wire {
namespace {

using kind = command::kind;

class command_parser {
 public:
  explicit command_parser(std::string_view sql) : in_(sql) {}

  std::optional<command> parse() {
    std::optional<command> found = statement();
    if (found && !in_.at_end()) throw syntax_error();
    return found;
  }

 private:
  std::optional<command> statement() {
    if (in_.accept("begin")) return begin("BEGIN");
    if (in_.accept("start transaction")) return begin("START TRANSACTION");
    if (in_.accept("commit") || in_.accept("end")) return end(kind::commit, "COMMIT");
    if (in_.accept("rollback") || in_.accept("abort")) return end(kind::rollback, "ROLLBACK");
    if (in_.accept("savepoint")) return command{kind::savepoint, "SAVEPOINT", name()};
    if (in_.accept("release")) return command{kind::release, "RELEASE", savepoint_name()};
    if (in_.accept("set")) return set();
    if (in_.accept("reset all")) return command{kind::reset_all, "RESET"};
    if (in_.accept("reset")) return command{kind::set, "RESET", {}, {{setting_name(), {}}}};
    if (in_.accept("show")) return command{kind::show, "SHOW", setting_name()};
    if (in_.accept("deallocate")) return deallocate();
    if (in_.accept("discard all")) return command{kind::discard_all, "DISCARD ALL"};
    if (in_.accept("hihooi")) return private_command();
    return std::nullopt;
  }

  command begin(const char* tag) {
    command result{kind::begin, tag};
    result.immediate = in_.accept("immediate") || in_.accept("exclusive");
    if (!result.immediate) in_.accept("deferred");
    if (!in_.accept("work")) in_.accept("transaction");
    result.assignments = modes("transaction_");
    return result;
  }

  command end(kind what, const char* tag) {
    if (!in_.accept("work")) in_.accept("transaction");
    if (what == kind::rollback && in_.accept("to")) {
      return {kind::rollback_to, tag, savepoint_name()};
    }
    return {
        .what = what, .tag = tag, .chain = !in_.accept("and no chain") && in_.accept("and chain")};
  }

  std::vector<assignment> modes(const std::string& prefix) {
    std::vector<assignment> result;
    for (; !in_.at_end(); in_.accept(",")) {
      if (in_.accept("isolation level")) {
        result.push_back({prefix + "isolation", isolation_level()});
      } else if (in_.accept("read only")) {
        result.push_back({prefix + "read_only", "on"});
      } else if (in_.accept("read write")) {
        result.push_back({prefix + "read_only", "off"});
      } else if (!in_.accept("deferrable") && !in_.accept("not deferrable")) {
        throw syntax_error();
      }
    }
    return result;
  }

  std::string isolation_level() {
    for (const char* level :
         {"serializable", "repeatable read", "read committed", "read uncommitted"}) {
      if (in_.accept(level)) return level;
    }
    throw syntax_error();
  }

  command set() {
    command result{kind::set, "SET"};
    if (in_.accept("session characteristics as transaction")) {
      result.assignments = modes("default_transaction_");
      return result;
    }
    result.local = in_.accept("local");
    if (!result.local) in_.accept("session");
    if (in_.accept("transaction")) {
      result.local = true;
      result.assignments = modes("transaction_");
    } else if (in_.accept("time zone")) {
      result.assignments = {{"timezone", in_.accept("local") ? std::nullopt : setting_value()}};
    } else if (in_.accept("names")) {
      result.assignments = {{"client_encoding", setting_value()}};
    } else {
      std::string setting = setting_name();
      if (!in_.accept("to") && !in_.accept("=")) throw syntax_error();
      result.assignments = {{std::move(setting), setting_value()}};
    }
    return result;
  }

  command deallocate() {
    in_.accept("prepare");
    if (in_.accept("all")) return {kind::deallocate, "DEALLOCATE ALL"};
    return {kind::deallocate, "DEALLOCATE", name()};
  }

  command private_command() {
    if (in_.accept("mark $1")) return {kind::mark, "SELECT"};
    if (in_.accept("incarnation")) return {kind::incarnation, "SELECT"};
    if (in_.accept("fail")) return {kind::fail, "SELECT"};
    if (in_.accept("snapshot")) return {kind::snapshot, "SELECT"};
    const bool adopts = in_.accept("adopt");
    if (!adopts && !in_.accept("probe")) throw syntax_error();
    command result = adopts ? command{kind::adopt, "SET"} : command{kind::probe, "SELECT"};
    result.thorough = in_.accept("all");
    while (!in_.at_end()) {
      assignment& item = result.assignments.emplace_back(assignment{lower_case(name()), {}});
      if (adopts) item.value = from_hex(literal());
    }
    return result;
  }

  std::string setting_name() {
    if (in_.accept("time zone")) return "timezone";
    if (in_.accept("transaction isolation level")) return "transaction_isolation";
    if (in_.accept("session authorization")) return "session_authorization";
    std::string result = name();
    while (in_.accept(".")) result += '.' + name();
    return lower_case(result);
  }

  std::optional<std::string> setting_value() {
    if (in_.accept("default")) return std::nullopt;
    std::string result = literal();
    while (in_.accept(",")) result += ", " + literal();
    return result;
  }

  std::string literal() {
    if (in_.peek().what == token::kind::string) return in_.next().text();
    std::string result = in_.accept("-") ? "-" : "";
    result += name();
    if (in_.accept(".")) result += '.' + name();
    return result;
  }

  std::string savepoint_name() {
    in_.accept("savepoint");
    return name();
  }

  std::string name() {
    const token item = in_.peek();
    const bool is_name = item.what == token::kind::word || item.what == token::kind::quoted_name;
    if (!is_name || item.text().empty()) throw syntax_error();
    return in_.next().text();
  }

  sql_error syntax_error() const {
    if (in_.peek().what == token::kind::end) return {"42601", "syntax error at end of input"};
    return {"42601", fmt::format("syntax error at or near \"{}\"", in_.peek().raw)};
  }

  sql_lexer in_;
};

}  // namespace

std::optional<command> parse_command(std::string_view sql) {
  return command_parser{sql}.parse();
}

}  // namespace hihooi::wire
