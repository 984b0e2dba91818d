#include "actors/session/twin/answer_tap.hpp"

#include <charconv>
#include <utility>

#include "engines/twin/checked_primary.hpp"

namespace hihooi::actors {
namespace {

bool is_unprompted(char type) {
  return type == 'N' || type == 'A' || type == 'S';
}

}  // namespace

void answer_tap::take(std::string& held) {
  std::string_view rest = held;
  while (const std::optional<wire::message> reply = wire::first_message(rest, SIZE_MAX)) {
    see(*reply);
    rest.remove_prefix(reply->raw.size());
  }
  held.erase(0, held.size() - rest.size());
}

void answer_tap::see(const wire::message& reply) {
  const char type = reply.type();
  if (is_unprompted(type)) {
    lead += reply.raw;
    return;
  }
  // A Query has no description but its own.
  if (!has_body_ && options_.has_own_description &&
      std::string_view{"DCsE"}.find(type) == std::string_view::npos) {
    lead += std::exchange(last_description_, {});
    (type == 'T' || type == 'n' ? last_description_ : lead) += reply.raw;
    return;
  }
  if (!has_body_ && type == 'T') last_description_ = reply.raw;
  if (!std::exchange(has_body_, true)) begin_body();
  if (type == 'T') return;
  if (type == 'D') return see_row(reply);
  body += reply.raw;
  if (type == 'C') note_tag(reply);
  if (type == 's') ended = ending::suspended;
  if (type == 'E') {
    ended = ending::failed;
    error = reply.raw;
  }
}

void answer_tap::begin_body() {
  if (!last_description_.starts_with('T')) return;
  description = std::move(last_description_);
  std::vector<wire::column_description> all =
      wire::read_row_description(wire::message{description}.body());
  shown_columns_ = all.size();
  for (std::size_t i = 0; i < all.size(); ++i) {
    columns.push_back({std::string{all[i].name}, all[i].type_oid});
    is_binary_.push_back(all[i].binary);
    if (options_.has_written_rows && all[i].name == engines::twin::written_rows_mark) {
      shown_columns_ = i;
    }
  }
  if (options_.has_own_description || (options_.has_written_rows && shown_columns_ == 0)) return;
  all.resize(shown_columns_);
  wire::write_row_description(body, all);
}

void answer_tap::see_row(const wire::message& reply) {
  bytes_ += reply.raw.size() + engines::twin::overhead_of_row(columns.size());
  if (bytes_ > engines::twin::max_answer_bytes && !std::exchange(is_full, true)) answer.rows = {};
  const auto values = wire::read_data_row(reply.body());
  if (!is_muted_ && !options_.has_written_rows) {
    body += reply.raw;
  } else if (!is_muted_ && shown_columns_ > 0) {
    wire::writer out{body, 'D'};
    out.uint16(static_cast<std::uint16_t>(shown_columns_));
    for (std::size_t i = 0; i < shown_columns_; ++i) out.value(values.at(i));
  }
  if (is_full || !options_.keeps_rows) return;
  engines::twin::row& kept = answer.rows.emplace_back(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!values[i]) continue;
    kept[i] = is_binary_.at(i) ? engines::twin::as_text(columns[i].type_oid, *values[i])
                               : std::string{*values[i]};
    is_readable = is_readable && kept[i];
  }
}

void answer_tap::note_tag(const wire::message& tag) {
  const std::string_view text = wire::reader{tag.body()}.text();
  std::from_chars(text.begin() + (text.rfind(' ') + 1), text.end(), answer.count);
  ended = ending::complete;
}

void answer_tap::mute() {
  if (!std::exchange(is_muted_, true)) body = {};
}

std::string unprompted_in(std::string_view messages) {
  std::string kept;
  while (const std::optional<wire::message> next = wire::first_message(messages, SIZE_MAX)) {
    if (is_unprompted(next->type())) kept += next->raw;
    messages.remove_prefix(next->raw.size());
  }
  return kept;
}

}  // namespace hihooi::actors
