#include "actors/session/login/host_rules.hpp"

#include <algorithm>

namespace hihooi::actors {
namespace {

bool matches(const config::host_rule& rule, const login_attempt& login) {
  const bool address_matches =
      rule.address == "all" || (rule.address == "local" ? login.address.is_unix()
                                                        : is_in_range(login.address, rule.address));
  return address_matches && (rule.user == "all" || rule.user == login.user) &&
         (rule.database == "all" || rule.database == login.database) &&
         (!rule.tls || login.is_encrypted);
}

}  // namespace

config::host_method method_for(std::span<const config::host_rule> rules,
                               const login_attempt& login) {
  if (rules.empty()) return config::host_method::password;
  const auto rule =
      std::ranges::find_if(rules, [&](const auto& one) { return matches(one, login); });
  return rule == rules.end() ? config::host_method::reject : rule->method;
}

}  // namespace hihooi::actors
