#include "actors/agent/call_line.hpp"

#include <fmt/format.h>

#include <caf/send.hpp>

#include "engines/engine.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::actors {
namespace {

database_error error_of(const std::exception& thrown) {
  const auto* worded = dynamic_cast<const failure*>(&thrown);
  if (worded == nullptr) return {.message = thrown.what()};
  database_error error{error_kind::failure, worded->what(), worded->detail(), worded->hint()};
  if (dynamic_cast<const engines::unreachable*>(worded)) error.kind = error_kind::unreachable;
  if (dynamic_cast<const usage_failure*>(worded)) error.kind = error_kind::usage_failure;
  if (dynamic_cast<const engines::damaged_seed*>(worded)) error.kind = error_kind::damaged_seed;
  return error;
}

[[noreturn]] void raise(const database_error& error) {
  switch (error.kind) {
    case error_kind::unreachable:
      throw engines::unreachable(error.message, error.detail, error.hint);
    case error_kind::usage_failure: throw usage_failure(error.message, error.detail, error.hint);
    case error_kind::damaged_seed:
      throw engines::damaged_seed(error.message, error.detail, error.hint);
    default: throw failure(error.message, error.detail, error.hint);
  }
}

}  // namespace

call_line::call_line(caf::actor_system& system, caf::actor peer, std::string peer_name,
                     const std::stop_token& stop)
    : self_(system),
      peer_(std::move(peer)),
      peer_name_(std::move(peer_name)),
      stop_(stop),
      interrupt_(stop,
                 [this] { caf::anon_send(caf::actor_cast<caf::actor>(self_), caf::down_msg{}); }) {
  if (peer_) self_->monitor(peer_);
}

call_line::~call_line() {
  if (peer_) self_->demonitor(peer_);
}

void call_line::require_peer() const {
  if (stop_.stop_requested()) {
    throw engines::unreachable(fmt::format("the work with {} was stopped", peer_name_));
  }
  if (!peer_) {
    throw engines::unreachable(fmt::format("there is no link to {}", peer_name_), {},
                               "Start that node, or see its troubles in hihooi status.");
  }
}

// It has no limit of its own: a digest may take hours, and a silent link ends within seconds.
call_line::letter call_line::receive() {
  require_peer();
  letter next;
  self_->receive([&](database_call& call) { next = std::move(call); },
                 [&](database_error& error) { next = std::move(error); },
                 [&](database_answer& answer) {
                   next = std::move(answer);
                   if (self_->current_sender() == peer_) return;
                   self_->demonitor(peer_);
                   peer_ = caf::actor_cast<caf::actor>(self_->current_sender());
                   self_->monitor(peer_);
                 },
                 [&](const caf::down_msg&) { peer_ = nullptr; });
  require_peer();
  return next;
}

std::vector<char> call_line::result_of(letter reply) const {
  if (const auto* error = std::get_if<database_error>(&reply)) raise(*error);
  if (auto* answer = std::get_if<database_answer>(&reply)) return std::move(answer->result);
  throw failure(fmt::format("{} called out of turn", peer_name_));
}

void call_line::open(open_database request) {
  require_peer();
  self_->send(peer_, std::move(request));
  result_of(receive());
}

std::vector<char> call_line::call(database_call request, const handler& call_back) {
  require_peer();
  self_->send(peer_, std::move(request));
  std::exception_ptr own_error;
  letter next = receive();
  for (; call_back && std::holds_alternative<database_call>(next); next = receive()) {
    const std::exception_ptr error =
        answer([&] { return call_back(std::get<database_call>(next)); });
    if (error) own_error = error;
  }
  if (own_error) std::rethrow_exception(own_error);
  return result_of(std::move(next));
}

std::exception_ptr call_line::answer(const std::function<std::vector<char>()>& work) {
  try {
    database_answer done{work()};
    if (peer_) self_->send(peer_, std::move(done));
    return nullptr;
  } catch (const std::exception& error) {
    if (peer_) self_->send(peer_, error_of(error));
    return std::current_exception();
  }
}

database_call call_line::next_call() {
  letter next = receive();
  if (auto* call = std::get_if<database_call>(&next)) return std::move(*call);
  throw failure(fmt::format("{} answered out of turn", peer_name_));
}

}  // namespace hihooi::actors
