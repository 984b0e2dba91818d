#include "engines/postgresql/statements/announcements.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <sstream>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/statements/announced_statement.hpp"
#include "engines/postgresql/statements/doorbell.hpp"
#include "engines/postgresql/statements/scripts.hpp"
#include "engines/postgresql/time_words.hpp"
#include "engines/wire/server_values.hpp"
#include "routing/sql/lexer.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

using routing::sql::lexer;
using routing::sql::token;
using routing::sql::token_kind;

struct parameter_type {
  std::uint32_t oid = 0;
  std::string_view name;
  bool may_be_binary = false;
};

constexpr auto parameter_types = std::to_array<parameter_type>(
    {{16, "bool", true}, {17, "bytea"},       {20, "int8", true},      {21, "int2", true},
     {23, "int4", true}, {25, "text", true},  {114, "json"},           {700, "float4"},
     {701, "float8"},    {1005, "_int2"},     {1007, "_int4"},         {1009, "_text"},
     {1016, "_int8"},    {1042, "bpchar"},    {1043, "varchar", true}, {1082, "date"},
     {1083, "time"},     {1114, "timestamp"}, {1184, "timestamptz"},   {1186, "interval"},
     {1700, "numeric"},  {2950, "uuid"},      {3802, "jsonb"}});

/// Whether a date or a time could be read from it that depends on the clock.
bool may_name_the_present(std::string_view value) {
  const std::string lower = routing::sql::lower_case(value);
  return std::ranges::any_of(std::array{"now", "today", "tomorrow", "yesterday"},
                             [&](const char* word) { return lower.find(word) != lower.npos; });
}

std::optional<std::string> literal_of(const routing::parameter& parameter) {
  const auto* type = std::ranges::find(parameter_types, parameter.type_oid, &parameter_type::oid);
  const bool is_typed = type != parameter_types.end();
  if (!is_typed && parameter.type_oid != 0) return std::nullopt;
  const std::string cast = is_typed ? fmt::format("::pg_catalog.\"{}\"", type->name) : "";
  if (!parameter.value) return fmt::format("(NULL{})", cast);
  if (parameter.value->size() > statement_log::max_text_bytes) return std::nullopt;
  std::string value(*parameter.value);
  if (parameter.binary) {
    if (!is_typed || !type->may_be_binary) return std::nullopt;
    try {
      value = wire::read_parameter(value, type->oid, true).bytes;
    } catch (const std::exception&) {
      return std::nullopt;  // The primary words the refusal.
    }
  }
  if (may_name_the_present(value) || value.find('\0') != value.npos) return std::nullopt;
  return fmt::format("({}{})", quote_literal(value), cast);
}

}  // namespace

std::optional<std::string> announcements::replay_text(
    std::string_view sql, std::span<const routing::parameter> parameters) const {
  std::string text;
  std::vector<bool> is_used(parameters.size());
  const char* copied_to = sql.begin();
  lexer tokens(sql);
  token previous;
  for (token item = next_token(tokens); item.kind != token_kind::end;
       previous = std::exchange(item, next_token(tokens))) {
    if (std::max(text.size(), sql.size()) > max_text_bytes) return std::nullopt;
    const char* end = item.text.end();
    std::optional<std::string> replacement;
    if (item.kind == token_kind::parameter) {
      std::size_t number = 0;
      std::from_chars(item.text.begin() + 1, end, number);
      if (number == 0 || number > parameters.size()) return std::nullopt;
      // The server gives a parameter one type, and each literal its own.
      if (is_used[number - 1] && parameters[number - 1].type_oid == 0) return std::nullopt;
      is_used[number - 1] = true;
      replacement = literal_of(parameters[number - 1]);
      if (!replacement) return std::nullopt;
    } else if (item.is_literal()) {
      if (may_name_the_present(item.text)) return std::nullopt;
    } else if (item.kind == token_kind::word && !previous.is('.')) {
      if (const auto type = take_time(item, tokens, end)) {
        replacement = fmt::format("($1::pg_catalog.timestamptz::pg_catalog.{})", *type);
      }
    }
    if (!replacement) continue;
    text.append(copied_to, item.text.begin()).append(*replacement);
    copied_to = end;
  }
  return text.append(copied_to, sql.end());
}

std::string announcements::encode(const routing::replay_terms& terms, std::string_view text,
                                  std::uint32_t backend_id) const {
  buffer::signer key(key_);
  return encode_terms(terms, text, backend_id, key);
}

std::string_view announcements::announcement() const {
  static const std::string call = [] {
    std::vector<std::string> values;
    std::istringstream names{std::string(sql::logged_settings)};
    for (std::string name; std::getline(names, name, ',');) {
      values.push_back(fmt::format("pg_catalog.current_setting('{}')", name));
    }
    return fmt::format("SELECT hihooi.announce($1, $2, ARRAY[{}])", fmt::join(values, ", "));
  }();
  return call;
}

void announcements::wake_capture() const {
  doorbell::of_process().ring();
}

}  // namespace hihooi::engines::postgresql::statements
