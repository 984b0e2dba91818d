#include "engines/mariadb/triggers.hpp"

#include <fmt/format.h>

#include "engines/mariadb/definitions.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr std::string_view muted_start = "DO 'hihooi muted ";
constexpr std::string_view muted_format = "1'";

struct trigger_code {
  std::string definer;  ///< As SQL.
  std::string body;
};

trigger_code code_in(const fields& shown) {
  wire::sql_lexer lexer{shown.at(2), syntax_under(shown.at(1))};
  trigger_code code{.definer = "CURRENT_USER"};
  if (lexer.accept("create definer =")) {
    code.definer = lexer.next().raw;
    if (lexer.accept("@")) code.definer += fmt::format("@{}", lexer.next().raw);
  }
  if (!skip_through(lexer, "for each row")) {
    throw failure(fmt::format("cannot read the trigger {}", shown[0]));
  }
  code.body = lexer.rest();
  return code;
}

trigger_code muted(const trigger_code& code) {
  return {"CURRENT_USER", fmt::format("{}{}, '{}', '{}'", muted_start, muted_format,
                                      wire::to_hex(code.definer), wire::to_hex(code.body))};
}

trigger_code unmuted(const trigger_code& code) {
  wire::sql_lexer lexer{code.body, plain_syntax};
  lexer.accept("do");
  if (!lexer.next().raw.ends_with(fmt::format(" {}", muted_format))) {
    throw failure("a newer hihooi has muted this replica's triggers", {}, "Run the newer hihooi.");
  }
  trigger_code found;
  for (std::string* part : {&found.definer, &found.body}) {
    lexer.accept(",");
    *part = wire::from_hex(lexer.next().text());
  }
  return found;
}

/// The clause that keeps a trigger's place among those that fire with it.
std::string place_of(const std::vector<fields>& triggers, std::size_t index) {
  const auto fires_with = [&](std::size_t other) {
    return other < triggers.size() && triggers[other][1] == triggers[index][1];
  };
  if (fires_with(index - 1)) return "FOLLOWS " + quote_name(triggers[index - 1][0]);
  return fires_with(index + 1) ? "PRECEDES " + quote_name(triggers[index + 1][0]) : "";
}

/// Only an administrator's trigger counts as muted, or anyone could choose a definer by feigning
/// one.
void rewrite_triggers(own_connection& server, bool mutes) {
  const std::vector<fields> triggers = ask_about_database(
      server,
      "SELECT trigger_name, BINARY CONCAT(action_timing, ' ', event_manipulation, ' ON `', "
      "REPLACE(event_object_table, '`', '``'), '`'), "
      "IF(BINARY definer IN (SELECT BINARY CONCAT(user, '@', host) FROM mysql.user WHERE "
      "super_priv = 'Y'), LEFT(action_statement, 40), '') "
      "FROM information_schema.triggers WHERE trigger_schema = {0} ORDER BY 2, action_order");
  if (!triggers.empty()) server.use_database();
  for (std::size_t i = 0; i < triggers.size(); ++i) {
    if (triggers[i][2].starts_with(muted_start) == mutes) continue;
    const std::string name = quote_name(triggers[i][0]);
    const fields shown = server.run("SHOW CREATE TRIGGER " + name).at(0);
    const trigger_code code = mutes ? muted(code_in(shown)) : unmuted(code_in(shown));
    run_definition(
        server,
        {.text = fmt::format("CREATE OR REPLACE DEFINER = {} TRIGGER {} {} FOR EACH ROW {} {}",
                             code.definer, name, triggers[i][1], place_of(triggers, i), code.body),
         .context = {{"sql_mode", quote_text(shown.at(1))},
                     {"collation_connection", quote_text(shown.at(4))}}});
  }
}

}  // namespace

void mute_triggers(own_connection& server) {
  rewrite_triggers(server, true);
}

void unmute_triggers(own_connection& server) {
  rewrite_triggers(server, false);
}

}  // namespace hihooi::engines::mariadb
