#include "actors/session/primary/own_settings.hpp"

#include <fmt/format.h>

namespace hihooi::actors {

void tell_own_settings(const client& user, primary_link& primary,
                       const routing::statement_facts& facts) {
  if (user.transaction.is_failed()) return;
  const engines::client_access& access = primary.server().access();
  const session_settings& settings = user.settings;
  for (const std::string& name : facts.setting_names) {
    if (name == tsid_setting) {
      const std::string text = std::to_string(number(user.current_tsid));
      primary->run("hihooi:set", access.assign(name, text), sender::hidden);
    }
    if (facts.effects.changes_settings) continue;
    const std::optional<std::string_view> initial = own_default(name);
    if (name == last_route_setting) {
      const route_note& last = user.last_route;
      const std::string text = fmt::format("{}: {}", last.place(), last.explanation());
      primary->run("hihooi:set", access.assign(name, text), sender::hidden);
    } else if (initial && settings.value_of(name).empty() && !settings.may_have_set(name)) {
      primary->run("hihooi:set", access.assign(name, *initial), sender::hidden);
    }
  }
}

}  // namespace hihooi::actors
