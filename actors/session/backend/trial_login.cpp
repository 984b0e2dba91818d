#include "actors/session/backend/trial_login.hpp"

#include "engines/wire/codec.hpp"

namespace hihooi::actors {
namespace {

void terminate(backend& target) {
  wire::writer{target.socket->output(), 'X'};
}

}  // namespace

task<std::string> trial_login(fiber& client, database& server, const credentials& login) {
  backend witness;
  std::string greeting = co_await server.open(client, witness, login);
  terminate(witness);
  co_return greeting;
}

}  // namespace hihooi::actors
