#include "actors/session/backend/login_rights.hpp"

#include "engines/wire/extensions.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/messages.hpp"

namespace hihooi::actors {

std::uint64_t take_login_rights(std::string& greeting) {
  for (std::string_view rest = greeting; !rest.empty();) {
    const wire::message message = *wire::first_message(rest, rest.size());
    wire::reader status{message.body()};
    if (message.type() == 'S' && status.text() == wire::rights_parameter) {
      const std::string digest = wire::from_hex(status.text());
      greeting.erase(greeting.size() - rest.size(), message.raw.size());
      return wire::reader{digest}.uint64() << 1U;
    }
    rest.remove_prefix(message.raw.size());
  }
  return 0;
}

}  // namespace hihooi::actors
