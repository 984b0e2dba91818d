#include "actors/network/greeting.hpp"

#include <fmt/format.h>

#include <caf/node_id.hpp>
#include <sstream>

#include "config/failure.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

/// Raise it with every change to a message that crosses the network.
constexpr std::string_view protocol = "4";
constexpr std::string_view version = HIHOOI_VERSION;

}  // namespace

std::string to_line(const greeting& own) {
  return fmt::format("hihooi {} {} {} {} {} {}", protocol, version, own.name,
                     config::to_string(own.listen), own.process, own.node_actor);
}

greeting parse_greeting(const std::string& line, const std::string& certified_name) {
  const auto malformed = [] { return failure("its greeting is not that of a hihooi node"); };
  std::istringstream words{line};
  std::string product;
  std::string its_protocol;
  std::string its_version;
  if (!(words >> product >> its_protocol >> its_version) || product != "hihooi") throw malformed();
  if (its_protocol != protocol || its_version != version) {
    throw failure(
        fmt::format("node {} runs another version of hihooi", config::quote(certified_name)),
        fmt::format("It has version {} with protocol {}, and this node has {} with protocol {}.",
                    its_version, its_protocol, version, protocol),
        "Run the same version on every node.");
  }
  greeting peer;
  std::string listen;
  words >> peer.name >> listen >> peer.process >> peer.node_actor;
  const std::optional<config::address> address = config::parse_address(listen);
  if (!words || !address || !config::is_name(peer.name) || peer.node_actor == 0 ||
      !caf::node_id::default_data::can_parse(peer.process)) {
    throw malformed();
  }
  if (peer.name != certified_name) {
    throw failure(fmt::format("it calls itself \"{}\", and has the certificate of {}", peer.name,
                              config::quote(certified_name)));
  }
  peer.listen = *address;
  return peer;
}

}  // namespace hihooi::actors
