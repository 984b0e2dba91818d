#include "config/redaction.hpp"

#include <algorithm>
#include <array>

#include "config/engine_traits.hpp"
#include "config/letter_case.hpp"

namespace hihooi::config {
namespace {

constexpr std::size_t npos = std::string_view::npos;

constexpr auto password_lead_ins = std::to_array<value_lead_in>(
    {{"password '"}, {"password e'"}, {"password $"}, {"identified by"}, {"scram-sha-256$"}});

std::size_t end_of(std::string_view text, std::string_view words, std::size_t from) {
  const std::size_t found = text.find(words, from);
  return found == npos ? npos : found + words.size();
}

void cut_at_first_value(std::string& text) {
  const std::string lowered = lower_case(text);
  std::size_t first = npos;
  const auto look_for = [&](std::span<const value_lead_in> lead_ins) {
    for (const value_lead_in& each : lead_ins) {
      first = std::min(first, end_of(lowered, each.opener, end_of(lowered, each.words, 0)));
    }
  };
  look_for(password_lead_ins);
  // A message does not say which engine it is from.
  for (const engine_traits& engine : known_engines()) look_for(engine.value_lead_ins);
  if (first == npos) return;
  text.resize(text.find_last_not_of(" '\"($", first - 1) + 1);
  text.append(" ").append(withheld);
}

void hide_url_passwords(std::string& text) {
  for (std::size_t at = end_of(text, "://", 0); at != npos; at = end_of(text, "://", at)) {
    const std::string_view url = std::string_view{text}.substr(at, text.find(' ', at) - at);
    const std::size_t colon = url.find(':');
    const std::size_t host = url.rfind('@');
    if (host == npos || colon > url.find('@')) continue;
    text.replace(at + colon + 1, host - colon - 1, withheld);
  }
}

void hide_password_options(std::string& text) {
  const auto next = [&](std::size_t from) { return end_of(lower_case(text), "password=", from); };
  for (std::size_t at = next(0); at != npos; at = next(at)) {
    const bool is_quoted = at < text.size() && (text[at] == '\'' || text[at] == '"');
    text.replace(at, is_quoted ? npos : text.find_first_of(" &", at) - at, withheld);
  }
}

}  // namespace

std::string without_values(std::string_view message) {
  std::string text{message};
  cut_at_first_value(text);
  hide_url_passwords(text);
  hide_password_options(text);
  return text;
}

}  // namespace hihooi::config
