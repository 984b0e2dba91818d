#include "actors/session/backend/relay.hpp"
#include "actors/session/error_response.hpp"
#include "actors/session/message_types.hpp"

namespace hihooi::actors {
namespace {

/// PostgreSQL itself allocates no message above 1 GB.
constexpr std::size_t max_reply_bytes = std::size_t{1} << 30;

/// A replica's answer is held until it is this large, so that most reads can be tried again.
constexpr std::size_t max_held_read_bytes = 32 * 1024;

bool completes(char request, char reply) {
  switch (request) {
    case 'P': return reply == '1';
    case 'B': return reply == '2';
    case 'C': return reply == '3';
    case 'D': return reply == 'T' || reply == 'n';
    case 'E': return reply == 'C' || reply == 'I' || reply == 's';
    default: return reply == 'Z';
  }
}

/// The answer to a message that succeeds, if its type alone tells.
std::optional<std::string_view> fixed_reply(char request) {
  using namespace std::string_view_literals;
  switch (request) {
    case 'P': return "1\0\0\0\4"sv;
    case 'B': return "2\0\0\0\4"sv;
    case 'C': return "3\0\0\0\4"sv;
    case 'S': return ""sv;
    default: return std::nullopt;
  }
}

bool names_user_type(std::string_view row_description) {
  wire::reader in{row_description};
  for (std::uint16_t left = in.uint16(); left > 0; --left) {
    in.text();
    in.bytes(6);  // Its table and its place there.
    if (in.uint32() >= first_user_oid) return true;
    in.bytes(8);  // Its size, modifier and format.
  }
  return false;
}

}  // namespace

std::optional<std::string> relay::foreseen_replies() const {
  std::string replies = deferred_tag_;
  for (const expected& request : std::span{expected_}.subspan(next_)) {
    if (request.from != sender::client) continue;
    const auto reply = request.foreseen ? request.foreseen : fixed_reply(request.type);
    if (!reply) return std::nullopt;
    replies += *reply;
  }
  return replies;
}

void relay::pump() {
  try {
    while (!lost_ && !client_.is_congested() && pump_one()) {
      if (translation_ && client_.held_bytes() > max_held_read_bytes) client_.release();
    }
  } catch (const wire::protocol_error& error) {
    wire::write_report(fatal_error_,
                       {"08P01", "the database broke the protocol", error.what(), {}, "FATAL"});
    lost_ = true;
  }
}

bool relay::pump_one() {
  channel& socket = *server_.socket;
  const std::string_view input = socket.input();
  if (streaming_bytes_ == 0 && input.size() >= wire::header_bytes) {
    const std::size_t size = *wire::message_size(input, max_reply_bytes);
    const bool is_data = input.front() == 'D' || input.front() == 'd' || input.front() == 'V';
    if (is_data && !is_idle() && expected_[next_].from == sender::client) {
      streaming_bytes_ = size;
    } else if (size <= input.size()) {
      handle(wire::message{input.substr(0, size)});
      socket.consume(size);
      return true;
    } else {
      socket.expect(size);
    }
  }
  if (streaming_bytes_ > 0 && !input.empty()) {
    const std::string_view piece = input.substr(0, streaming_bytes_);
    shown() += piece;
    streaming_bytes_ -= piece.size();
    client_.is_mid_message = streaming_bytes_ > 0 && !notes_.bad_description;
    socket.consume(piece.size());
    return true;
  }
  lost_ = socket.has_ended();
  return false;
}

std::string& relay::shown() {
  if (translation_ && notes_.bad_description) {
    skipped_.clear();
    return skipped_;
  }
  std::string& out = client_.buffer();
  out += deferred_tag_;
  deferred_tag_.clear();
  return out;
}

void relay::handle(const wire::message& reply) {
  const char type = reply.type();
  if (type == 'E') return handle_error(reply);
  if (type == 'N' || type == 'A' || type == 'S') return handle_unprompted(reply);
  if (is_idle()) throw wire::protocol_error("the database sent a reply that nothing asked for");

  expected& request = expected_[next_];
  if (client_.witness && request.from == sender::client) client_.witness->see(reply);
  if (type == 'Z') {
    status_ = wire::reader{reply.body()}.byte();
    substitute_error_.clear();
    if (request.from == sender::client) defers_tags_ = false;
  } else if (notes_.kept && request.from == sender::own) {
    *notes_.kept += reply.raw;
  } else if (type == 't') {
    handle_parameter_types(reply, request);
  } else if (type == 'T' || type == 'n') {
    handle_description(reply, request);
  } else if (type == 'C') {
    handle_tag(reply, request);
  } else if (type == 'D') {
    handle_row(reply, request.from);
  } else if (request.from == sender::client) {
    copying_in_ = type == 'G';
    shown() += reply.raw;
  }
  if (completes(request.type, type)) finish_request();
}

void relay::finish_request() {
  ++next_;
  if (next_ < expected_.size() && next_ < 1024) return;
  expected_.erase(expected_.begin(), expected_.begin() + static_cast<std::ptrdiff_t>(next_));
  next_ = 0;
}

void relay::handle_unprompted(const wire::message& reply) {
  const bool is_ours = !is_idle() && expected_[next_].from == sender::own;
  if (reply.type() == 'N') {
    // A crashing server warns that the connection ends, which the client's may not.
    if (is_ours || tells_of_shutdown(report_in(reply.raw))) return;
    // A notice from a deferred trigger comes before the tag of the statement that it followed.
    (is_idle() || expected_[next_].from != sender::client ? client_.buffer() : shown()) +=
        reply.raw;
    return;
  }
  if (translation_) return;
  if (reply.type() == 'S') {
    const bool is_news = client_.note_parameter(reply.body());
    if (is_ours && !is_news) return;
    has_changed_parameter_ = true;
  }
  client_.buffer() += reply.raw;
}

void relay::handle_error(const wire::message& reply) {
  wire::report error = wire::read_report(reply.body());
  if (is_idle() || error.severity != "ERROR") {
    fatal_error_ = reply.raw;
    lost_ = true;
    return;
  }
  const expected& failed = expected_[next_];
  copying_in_ = false;
  marker_.commit_failed = marker_.was_emitted;
  marker_.has_failed = marker_.has_failed || failed.from == sender::marker;
  if (notes_.error.empty()) notes_.error = reply.raw;
  if (failed.from != sender::client) deferred_tag_.clear();
  if (!translation_ && failed.from != sender::own) {
    // A substitute is for our own failing statement, not for an earlier error of the client's.
    const bool replaces = !substitute_error_.empty() && failed.from == sender::hidden;
    if (!replaces && shows_deadlocks_as_conflicts_ && error.code == "40P01") {
      error.code = "40001";
      wire::write_report(shown(), error);
    } else {
      shown() += replaces ? substitute_error_ : reply.raw;
    }
    substitute_error_.clear();
  }
  if (is_answered_by_ready(failed.type)) return;

  std::size_t sync = next_;
  while (sync < expected_.size() && expected_[sync].type != 'S') ++sync;
  for (std::size_t i = sync; i-- > next_;) {
    if (expected_[i].on_error) expected_[i].on_error(i != next_);
  }
  defers_tags_ = false;
  skipping_ = sync == expected_.size();
  next_ = sync - 1;
  finish_request();
}

void relay::handle_parameter_types(const wire::message& reply, const expected& request) {
  if (translation_ && !translation_->is_from_other_engine()) return;
  wire::reader types{reply.body()};
  parameter_types_.resize(types.uint16());
  for (std::uint32_t& type : parameter_types_) type = client_.types.shown(types.uint32());
  if (request.from != sender::client) return;
  wire::writer out{shown(), 't'};
  out.uint16(static_cast<std::uint16_t>(parameter_types_.size()));
  for (const std::uint32_t type : parameter_types_) out.uint32(type);
}

void relay::handle_description(const wire::message& reply, expected& request) {
  if (request.from != sender::client && !request.describes) return;
  const bool has_columns = reply.type() == 'T';
  if (request.shows) request.shows->shown_columns = reply.body();
  if (!request.describes && (!has_columns || (!translation_ && !names_user_type(reply.body())))) {
    shown() += reply.raw;
    return;
  }
  std::vector<wire::column_description> columns;
  if (has_columns) columns = wire::read_row_description(reply.body());
  if (translation_ && !translation_->translate(columns)) {
    notes_.bad_description = true;
    return;
  }
  for (wire::column_description& column : columns) {
    column.type_oid = client_.types.shown(column.type_oid);
  }
  if (!request.describes) return wire::write_row_description(shown(), columns);

  statement& prepared = *request.describes;
  if (!prepared.described) {
    prepared.described = {.parameter_types = parameter_types_, .shape = shape_of(columns)};
    for (const auto& column : columns) prepared.described->result_types.push_back(column.type_oid);
  }
  if (prepared.described->shape != shape_of(columns)) {
    notes_.bad_description = true;
  } else if (!translation_) {
    prepared.checked_for = request.schema_id;
  }
}

void relay::handle_row(const wire::message& reply, sender from) {
  const auto values = wire::read_data_row(reply.body());
  const auto column = [&](std::size_t index) {
    return std::string{index < values.size() ? values[index].value_or("") : ""};
  };
  // A hidden statement asks for its row to be kept by giving it one of hihooi's names.
  if (from == sender::own || (from == sender::hidden && column(0).starts_with("hihooi:"))) {
    notes_.rows[column(0)] = column(1);
  }
  if (from == sender::marker) {
    marker_ = {.was_emitted = true, .is_late = column(0) == "off"};
    client_.hold();
  }
}

void relay::handle_tag(const wire::message& reply, expected& request) {
  if (request.from == sender::closing) shown();
  if (request.from != sender::client) return;
  if (request.foreseen) request.foreseen = "";
  const std::string_view tag = wire::reader{reply.body()}.text();
  if (tag == "DEALLOCATE") ++notes_.deallocated;
  if (tag == "DEALLOCATE ALL") notes_.deallocated_all = true;
  if (tag == "DISCARD ALL") notes_.discarded_all = true;
  std::string& out = shown();
  (defers_tags_ && request.type == 'Q' ? deferred_tag_ : out) += reply.raw;
}

}  // namespace hihooi::actors
