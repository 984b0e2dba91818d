#include "actors/session/login/configured_users.hpp"

#include <algorithm>
#include <map>
#include <mutex>

#include "engines/wire/passwords.hpp"

namespace hihooi::actors {

std::string configured_verifier(std::span<const config::user_settings> users,
                                const std::string& name) {
  const auto user = std::ranges::find(users, name, &config::user_settings::name);
  if (user == users.end()) return wire::decoy_verifier(name);
  static std::mutex mutex;
  static std::map<std::pair<std::string, std::string>, std::string> derived;
  const std::scoped_lock lock{mutex};
  std::string& verifier = derived[{user->name, user->password}];
  if (verifier.empty()) verifier = wire::make_verifier(user->password);
  return verifier;
}

}  // namespace hihooi::actors
