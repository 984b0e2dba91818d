#include "actors/network/negotiator.hpp"

#include <fmt/format.h>

#include "config/values.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::seconds negotiation_timeout{5};

// The verdicts. The last is followed by the address of the node that has the name.
constexpr std::string_view accepted = "accepted";
constexpr std::string_view redundant = "redundant";
constexpr std::string_view name_taken = "taken ";

failure two_nodes_named(const std::string& name, const std::string& detail) {
  return failure(fmt::format("two nodes are named \"{}\"", name), detail,
                 "Stop one, or give it a --name and a certificate of its own.");
}

config::address address_of(const greeting& peer, const tls_connection& connection) {
  const std::vector<socket_address> literal = literal_addresses(peer.listen.host, 0);
  const std::string host = literal.empty() ? peer.listen.host : host_text(literal.front());
  const bool is_wildcard = host == "0.0.0.0" || host == "::";
  return {is_wildcard ? host_text(connection.peer()) : peer.listen.host, peer.listen.port};
}

}  // namespace

std::string negotiator::negotiate(const std::shared_ptr<tls_connection>& connection,
                                  const std::stop_token& stop) const {
  const time_point deadline = tls_connection::clock::now() + negotiation_timeout;
  std::optional<std::stop_callback<std::function<void()>>> interrupt;
  interrupt.emplace(stop, [&] { connection->cut(); });
  const std::string certified = connection->secure(tls_.load().get(), deadline);
  connection->write_line(to_line(own_), deadline);
  const greeting peer = parse_greeting(connection->read_line(deadline), certified);
  if (peer.process == own_.process) return own_.name;
  const node_link link{peer, address_of(peer, *connection), connection};
  if (peer.name == own_.name) {
    throw two_nodes_named(own_.name, fmt::format("One is this node, and one is at {}.",
                                                 config::to_string(link.address)));
  }
  if (!agree(link, deadline, stop)) return peer.name;

  interrupt.reset();
  connection->begin_stream();
  table_->establish(peer.name);
  mesh_.adopt(link, [table = table_, name = peer.name] { table->release(name); });
  return peer.name;
}

bool negotiator::agree(const node_link& link, time_point deadline,
                       const std::stop_token& stop) const {
  tls_connection& connection = *link.connection;
  const bool speaks_first = own_.name < link.peer.name;
  if (!speaks_first && !hear_verdict(link, deadline)) return false;

  if (const std::optional<node_link> holder = table_->reserve(link, deadline, stop)) {
    if (holder->peer.process == link.peer.process) {
      connection.write_line(std::string{redundant}, deadline);
      return false;
    }
    const std::string place = config::to_string(holder->address);
    connection.write_line(std::string{name_taken} + place, deadline);
    throw two_nodes_named(link.peer.name, fmt::format("The one at {} came before the one at {}.",
                                                      place, config::to_string(link.address)));
  }
  try {
    connection.write_line(std::string{accepted}, deadline);
    if (!speaks_first || hear_verdict(link, deadline)) return true;
  } catch (...) {
    table_->release(link.peer.name);
    throw;
  }
  table_->release(link.peer.name);
  return false;
}

bool negotiator::hear_verdict(const node_link& link, time_point deadline) const {
  const std::string verdict = link.connection->read_line(deadline);
  if (verdict.starts_with(name_taken)) {
    throw two_nodes_named(
        own_.name, fmt::format("Node \"{}\" is linked to the one at {}, and refuses this one.",
                               link.peer.name, verdict.substr(name_taken.size())));
  }
  if (verdict != accepted && verdict != redundant) throw failure("its verdict is malformed");
  return verdict == accepted;
}

}  // namespace hihooi::actors
