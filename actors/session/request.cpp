#include "actors/session/request.hpp"

#include <fmt/format.h>

#include "actors/session/connection_ended.hpp"
#include "actors/session/hash.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_request_bytes = 256 * 1024;

/// PostgreSQL's own limit for the messages that carry only names.
constexpr std::size_t max_short_message_bytes = 10'000;

/// How long the start of a batch waits for its Sync before it goes to the primary alone.
constexpr std::chrono::milliseconds batch_patience{10};

/// node-postgres ends each query with these, and sends its Sync a moment later.
constexpr std::string_view run_then_flush{"E\0\0\0\x09\0\0\0\0\0H\0\0\0\4", 15};
constexpr std::chrono::milliseconds flush_patience{3};

/// 0 for a type that clients do not send.
std::size_t size_limit(char type, const config::limit_settings& limits) {
  if (std::string_view{"QPBFd"}.find(type) != std::string_view::npos) return limits.message_bytes;
  const bool is_known = std::string_view{"SEDCHXcf"}.find(type) != std::string_view::npos;
  return is_known ? max_short_message_bytes : 0;
}

/// A literal such as 'now' is fixed when its statement is parsed, so no other can stand in.
std::uint64_t identity_of(const statement& parsed, type_numbers& types) {
  static thread_local std::uint64_t last_unique = 0;
  std::uint64_t identity = hash_of(parsed.parsing_id, parsed.sql, parsed.analysed_for);
  for (const std::uint32_t type : parsed.declared_types) {
    identity = hash_of(identity, types.meant(type));
  }
  if (parsed.analysed_for == 0 ||
      std::ranges::any_of(parsed.analysis.literals, may_name_the_present)) {
    identity = hash_of(identity, ++last_unique);
  }
  return identity | 1U;
}

}  // namespace

bool request::input_is_ready() const {
  channel& socket = client_.socket;
  const std::string_view input = socket.input();
  if (socket.has_ended()) return true;
  if (input.size() < wire::header_bytes) return false;
  const std::size_t length = wire::reader{input.substr(1)}.uint32();
  if (length < input.size() || length > size_limit(input.front(), client_.host.settings.limits)) {
    return true;
  }
  socket.expect(length + 1);
  return false;
}

std::optional<wire::message> request::next_message() const {
  const std::string_view input = client_.socket.input();
  if (input.size() >= wire::header_bytes) {
    const std::size_t limit = size_limit(input.front(), client_.host.settings.limits);
    const std::size_t length = wire::reader{input.substr(1)}.uint32();
    if (limit == 0) {
      throw wire::protocol_error(fmt::format("invalid frontend message type {}",
                                             static_cast<unsigned char>(input.front())));
    }
    if (length > limit) {
      throw wire::protocol_error(
          fmt::format("a message of {} bytes is above the limit of {}", length, limit));
    }
    if (const auto message = wire::first_message(input, limit)) {
      if (message->type() == 'X') throw connection_ended{};
      return message;
    }
  }
  if (client_.socket.has_ended()) throw connection_ended{};
  return std::nullopt;
}

task<> request::read() {
  while (!gather() && !bytes_.empty()) {
    if (last_type_ == 'H' && !bytes_.ends_with(run_then_flush)) break;
    const steady_time deadline = time_after(last_type_ == 'H' ? flush_patience : batch_patience);
    const bool has_more =
        co_await client_.runner.until([this] { return input_is_ready(); }, deadline);
    if (!has_more) break;
  }
  split();
  window_ = steps_;
}

void request::clear() {
  window_ = {};
  steps_.clear();
  bytes_.clear();
  if (bytes_.capacity() > 2 * max_request_bytes) bytes_.shrink_to_fit();
}

/// What the Parse or Bind at this step names.
const statement* request::statement_at(std::size_t index) const {
  const step& named = steps_[index];
  if (named.message.type() == 'P') return named.parsed.get();
  if (named.message.type() != 'B') return nullptr;
  wire::reader bind{named.message.body()};
  bind.text();
  const auto held = client_.statements.find(std::string{bind.text()});
  return held == client_.statements.end() ? nullptr : held->second.get();
}

bool request::narrow_to_leading_begin() {
  constexpr std::size_t shortest = 5;  // Two Binds, two Executes and the Sync.
  if (steps_.size() < shortest || client_.transaction.in_block() ||
      steps_.back().message.type() != 'S') {
    return false;
  }
  const statement* first = statement_at(0);
  if (first == nullptr || first->facts().control != routing::transaction_control::begin)
    return false;
  std::size_t count = steps_[0].parsed ? 1 : 0;
  if (steps_[count].message.type() != 'B' ||
      wire::read_bind(steps_[count++].message.body()).statement != first->name) {
    return false;
  }
  if (steps_[count].message.type() == 'D') ++count;
  if (steps_[count++].message.type() != 'E') return false;
  const statement* second = statement_at(count);
  if (second == nullptr || reason_for(second->facts()) != route_reason::fresh_replica) return false;
  window_ = std::span{steps_}.first(count);
  return true;
}

/// Returns whether the request is complete.
bool request::gather() {
  while (const std::optional<wire::message> message = next_message()) {
    const char type = message->type();
    if (is_copy_message(type) && !bytes_.empty()) return true;
    // PostgreSQL, too, ignores what a client still sends after its COPY has failed.
    if (!is_copy_message(type)) bytes_ += message->raw;
    client_.socket.consume(message->raw.size());
    last_type_ = type;
    if (is_answered_by_ready(type) || bytes_.size() >= max_request_bytes) return true;
  }
  return false;
}

void request::split() {
  for (std::string_view rest = bytes_; !rest.empty();
       rest.remove_prefix(steps_.back().message.raw.size())) {
    step& next = steps_.emplace_back(step{*wire::first_message(rest, rest.size())});
    if (next.message.type() == 'Q') {
      next.parsed = client_.make_statement({}, wire::read_query(next.message.body()));
    } else if (next.message.type() == 'P') {
      wire::parse_message parse = wire::read_parse(next.message.body());
      next.parsed = client_.make_statement(parse.name, parse.sql, std::move(parse.parameter_types));
      next.parsed->identity = identity_of(*next.parsed, client_.output.types);
      next.parsed->checked_for = next.parsed->analysed_for;
    }
  }
}

}  // namespace hihooi::actors
