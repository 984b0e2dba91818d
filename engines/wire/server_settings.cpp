#include "engines/wire/server_settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "engines/wire/query_connection.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::wire {
namespace {

constexpr std::size_t max_settings = 1000;

enum class form {
  free,  ///< Drivers set it. It is kept and shown, and changes no result.
  fixed,
  constant,  ///< May be set, and keeps its value.
  boolean,
  always_on,
  isolation,
  duration,
  encoding,
};

struct definition {
  std::string_view spelling;
  std::string_view initial;
  form accepts = form::free;
  bool reported = false;
};

constexpr std::array definitions{
    definition{"application_name", "", form::free, true},
    definition{"client_encoding", "UTF8", form::encoding, true},
    definition{"client_min_messages", "notice"},
    definition{"DateStyle", "ISO, MDY", form::constant, true},
    definition{"default_transaction_isolation", "read committed", form::isolation},
    definition{"default_transaction_read_only", "off", form::boolean, true},
    definition{"extra_float_digits", "1"},
    definition{"in_hot_standby", "off", form::fixed, true},
    definition{"integer_datetimes", "on", form::fixed, true},
    definition{"IntervalStyle", "postgres", form::free, true},
    definition{"is_superuser", "off", form::fixed, true},
    definition{"lock_timeout", "1min", form::duration},
    definition{"search_path", "", form::constant},
    definition{"server_encoding", "UTF8", form::fixed, true},
    definition{"server_version", "15.0", form::fixed, true},
    definition{"server_version_num", "150000", form::fixed},
    definition{"session_authorization", "", form::fixed, true},
    definition{"standard_conforming_strings", "on", form::always_on, true},
    definition{"statement_timeout", "0", form::duration},
    definition{"TimeZone", "UTC", form::free, true},
};

bool is_of_transaction(std::string_view name) {
  return name == "transaction_isolation" || name == "transaction_read_only";
}

const definition* find_definition(std::string_view name) {
  if (is_of_transaction(name)) return find_definition("default_" + std::string{name});
  const auto* found = std::ranges::find_if(
      definitions, [&](const definition& item) { return lower_case(item.spelling) == name; });
  return found == definitions.end() ? nullptr : found;
}

sql_error unrecognized(std::string_view name) {
  return {"42704", fmt::format("unrecognized configuration parameter \"{}\"", name)};
}

std::optional<std::chrono::milliseconds> read_duration(std::string_view text) {
  constexpr std::array<std::pair<std::string_view, std::int64_t>, 6> units{
      {{"", 1}, {"ms", 1}, {"s", 1000}, {"min", 60'000}, {"h", 3'600'000}, {"d", 86'400'000}}};
  std::uint32_t count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  std::string_view unit{end, text.end()};
  if (unit.starts_with(' ')) unit.remove_prefix(1);
  for (const auto& [name, factor] : units) {
    if (error == std::errc{} && unit == name && count * factor <= INT32_MAX) {
      return std::chrono::milliseconds{count * factor};
    }
  }
  return std::nullopt;
}

/// The value as SHOW gives it. None if the setting does not accept it.
std::optional<std::string> canonical(form accepts, const std::string& value) {
  std::string word = lower_case(value);
  const auto is_any = [&](std::initializer_list<std::string_view> words) {
    return std::ranges::find(words, word) != words.end();
  };
  switch (accepts) {
    case form::boolean:
      if (is_any({"off", "false", "no", "0"})) return "off";
      [[fallthrough]];
    case form::always_on:
      if (is_any({"on", "true", "yes", "1"})) return "on";
      return std::nullopt;
    case form::isolation:
      if (is_any({"serializable", "repeatable read", "read committed", "read uncommitted"})) {
        return word;
      }
      return std::nullopt;
    case form::encoding:
      if (is_any({"utf8", "utf-8", "'utf-8'", "unicode"})) return "UTF8";
      if (word == "sql_ascii") return "SQL_ASCII";
      return std::nullopt;
    case form::duration: return read_duration(value) ? std::optional{value} : std::nullopt;
    default: return value;
  }
}

/// Splits at spaces, except those after a backslash.
std::vector<std::string> split_options(std::string_view options) {
  std::vector<std::string> words(1);
  for (std::size_t i = 0; i < options.size(); ++i) {
    if (options[i] == ' ') {
      words.emplace_back();
    } else {
      if (options[i] == '\\' && i + 1 < options.size()) ++i;
      words.back() += options[i];
    }
  }
  std::erase(words, "");
  return words;
}

std::vector<assignment> read_options(std::string_view options) {
  std::vector<assignment> result;
  for (std::string& word : split_options(options)) {
    if (word == "-c") continue;
    if (word.starts_with("-c") || word.starts_with("--")) word.erase(0, 2);
    const std::size_t sign = word.find('=');
    if (sign == std::string::npos) {
      throw sql_error("42601", "invalid command-line argument for server process: " + word);
    }
    std::string name = lower_case(word.substr(0, sign));
    std::ranges::replace(name, '-', '_');
    result.push_back({name, word.substr(sign + 1)});
  }
  return result;
}

}  // namespace

server_settings::server_settings(const startup_parameters& startup, const std::string& schema) {
  values initial;
  for (const definition& item : definitions) initial[lower_case(item.spelling)] = item.initial;
  initial["search_path"] = schema;
  if (startup.contains("user")) initial["session_authorization"] = startup.at("user");
  defaults_ = session_ = current_ = std::make_shared<const values>(std::move(initial));
  if (startup.contains("options")) {
    for (const assignment& option : read_options(startup.at("options"))) set(option, false);
  }
  for (const auto& [name, value] : startup) {
    if (name != "user" && name != "database" && name != "options") {
      set({lower_case(name), value}, false);
    }
  }
  defaults_ = current_ = session_;
}

const std::string* server_settings::find(std::string_view name) const {
  if (const auto found = current_->find(name); found != current_->end()) return &found->second;
  if (name == "transaction_isolation") return find("default_transaction_isolation");
  if (name == "transaction_read_only") return find("default_transaction_read_only");
  return nullptr;
}

const std::string& server_settings::at(std::string_view name) const {
  const std::string* value = find(name);
  if (value == nullptr) throw unrecognized(name);
  return *value;
}

std::chrono::milliseconds server_settings::duration(std::string_view name) const {
  return *read_duration(at(name));
}

void server_settings::set(const assignment& change, bool local) {
  const std::string& name = change.name;
  const definition* known = find_definition(name);
  if (known == nullptr && name.find('.') == std::string::npos) throw unrecognized(name);
  const form accepts = known == nullptr ? form::free : known->accepts;
  if (accepts == form::constant) return;
  if (accepts == form::fixed) {
    throw sql_error("55P02", fmt::format("parameter \"{}\" cannot be changed", name));
  }
  if (current_->size() >= max_settings && !current_->contains(name)) {
    throw sql_error("54000", fmt::format("a connection holds at most {} settings", max_settings));
  }

  std::optional<std::string> value{""};
  if (change.value) {
    value = canonical(accepts, *change.value);
  } else if (is_of_transaction(name)) {
    value = at("default_" + name);
  } else if (defaults_->contains(name)) {
    value = defaults_->at(name);
  }
  if (!value) {
    throw sql_error("22023",
                    fmt::format(R"(invalid value for parameter "{}": "{}")", name, *change.value));
  }

  const auto with_change = [&](values copy) {
    copy[name] = *value;
    return std::make_shared<const values>(std::move(copy));
  };
  values next = *current_;
  // A transaction keeps the modes that it began with.
  if (name.starts_with("default_") && is_of_transaction(name.substr(8))) {
    next.emplace(name.substr(8), at(name));
  }
  current_ = with_change(std::move(next));
  if (!local && !is_of_transaction(name)) session_ = with_change(*session_);
}

void server_settings::reset_all() {
  values next = *defaults_;
  for (const char* name : {"transaction_isolation", "transaction_read_only"}) next[name] = at(name);
  current_ = std::make_shared<const values>(std::move(next));
  session_ = defaults_;
}

server_settings::values server_settings::all() const {
  values result = *current_;
  std::erase_if(result, [](const auto& entry) { return is_of_transaction(entry.first); });
  return result;
}

bool server_settings::is_fixed(std::string_view name) {
  const definition* known = find_definition(name);
  return is_of_transaction(name) || (known != nullptr && known->accepts == form::fixed);
}

std::vector<std::string> server_settings::known_names() {
  std::vector<std::string> names{"transaction_isolation", "transaction_read_only"};
  for (const definition& item : definitions) names.push_back(lower_case(item.spelling));
  return names;
}

void server_settings::report_changes(std::string& out, const server_settings* known) const {
  if (known != nullptr && known->current_ == current_) return;
  for (const definition& item : definitions) {
    const std::string name = lower_case(item.spelling);
    if (item.reported && (known == nullptr || known->at(name) != at(name))) {
      writer{out, 'S'}.text(item.spelling).text(at(name));
    }
  }
}

}  // namespace hihooi::wire
