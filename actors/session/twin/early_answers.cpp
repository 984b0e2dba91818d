#include "actors/session/twin/early_answers.hpp"

#include <fmt/format.h>

#include "actors/session/hash.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_shapes = 1'000;

/// An integer with more digits may be of another type.
constexpr std::size_t short_integer_digits = 9;

}  // namespace

std::optional<plain_turn> plain_turn_in(std::string_view messages) {
  plain_turn turn;
  const auto take = [&](char type) -> std::optional<std::string_view> {
    const std::string_view rest = messages.substr(turn.bytes);
    const auto next = rest.starts_with(type) ? wire::first_message(rest, SIZE_MAX) : std::nullopt;
    if (!next) return std::nullopt;
    turn.bytes += next->raw.size();
    return next->body();
  };
  if (const auto body = take('Q')) {
    turn.query = wire::read_query(*body);
    return turn;
  }
  if (const auto body = take('P')) turn.parse = wire::read_parse(*body);
  if (const auto body = take('B')) turn.bind = wire::read_bind(*body);
  if (!turn.bind || !turn.bind->portal.empty() || turn.bind->result_formats.any_binary() ||
      (turn.parse && !(turn.parse->name.empty() && turn.bind->statement.empty()))) {
    return std::nullopt;
  }
  if (const auto body = take('D')) {
    const wire::target_message target = wire::read_target(*body);
    if (target.is_statement || !target.name.empty()) return std::nullopt;
    turn.describes = true;
  }
  const auto body = take('E');
  if (!body || !take('S')) return std::nullopt;
  const wire::execute_message execute = wire::read_execute(*body);
  return execute.portal.empty() && execute.max_rows == 0 ? std::optional{turn} : std::nullopt;
}

std::uint64_t early_answers::key_of(const statement& query, const check_plan& plan) const {
  std::uint64_t key = hash_of(plan.shape, client_.schema_id(), client_.settings.id());
  for (const std::uint32_t type : query.parameter_types()) key = hash_of(key, type);
  for (const std::string& literal : query.analysis.literals) {
    const bool is_long_number = literal.size() > short_integer_digits &&
                                literal.find_first_not_of("0123456789") == std::string::npos;
    key = hash_of(key, is_long_number ? literal : std::string{});
  }
  return key;
}

void early_answers::learn(std::uint64_t key, std::string description) {
  const auto columns = wire::read_row_description(wire::message{description}.body());
  if (std::ranges::any_of(columns, &wire::column_description::binary)) return;
  if (descriptions_.size() == max_shapes) descriptions_.clear();
  descriptions_[key] = std::move(description);
}

bool early_answers::send(const plain_turn& turn, std::uint64_t key, const twin_job& job,
                         char status) {
  const std::string& description = descriptions_.at(key);
  const std::uint16_t columns = wire::reader{wire::message{description}.body()}.uint16();
  if (!job.rows.empty() && job.rows.front().size() != columns) return false;
  std::string& out = client_.socket.output();
  if (turn.parse) wire::writer{out, '1'};
  if (turn.bind) wire::writer{out, '2'};
  if (turn.query || turn.describes) out += description;
  for (const engines::twin::row& values : job.rows) {
    wire::writer row{out, 'D'};
    row.uint16(columns);
    for (const engines::twin::cell& value : values) row.value(value);
  }
  wire::writer{out, 'C'}.text(fmt::format("SELECT {}", job.rows.size()));
  wire::writer{out, 'Z'}.byte(status);
  client_.output.has_answered = true;
  return true;
}

}  // namespace hihooi::actors
