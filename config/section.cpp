#include "config/section.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/engine_traits.hpp"
#include "config/strings.hpp"
#include "config/values.hpp"
#include "config/variables.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

constexpr milliseconds longest_duration = std::chrono::hours{24};

std::string as_written(const toml::node& value) {
  if (const auto* text = value.as_string()) return quote(text->get());
  if (const auto* count = value.as_integer()) return fmt::format("the number {}", count->get());
  if (value.is_floating_point()) return "a number with a fraction";
  if (value.is_boolean()) return "a boolean";
  if (value.is_array()) return "a list";
  return value.is_table() ? "a table" : "a date or time";
}

}  // namespace

section::section(const toml::table& table, const std::filesystem::path& file, std::string title,
                 const key_list& keys)
    : table_(&table), file_(&file), title_(std::move(title)) {
  for (const auto& [key, value] : table) {
    if (std::ranges::find(keys, key.str()) != keys.end()) continue;
    const bool is_section = value.is_table() || value.is_array_of_tables();
    throw mistake(key.str(),
                  fmt::format("unknown {} {}{}", is_section ? "section" : "key", quote(key.str()),
                              title_.empty() ? "" : " in " + title_),
                  {}, suggest(key.str(), keys));
  }
}

std::optional<section> section::child(std::string_view key, const key_list& keys) const {
  if (!has(key)) return std::nullopt;
  const std::string title = fmt::format("[{}]", dotted(key));
  const toml::table* table = table_->get(key)->as_table();
  if (table == nullptr) throw wrong_value(key, "a section", "Begin it with the line " + title);
  return section{*table, *file_, title, keys};
}

std::vector<section> section::children(std::string_view key, const key_list& keys) const {
  std::vector<section> found;
  if (!has(key)) return found;
  const std::string title = fmt::format("[[{}]]", dotted(key));
  const toml::array* list = table_->get(key)->as_array();
  if (list == nullptr || !(list->empty() || list->is_array_of_tables())) {
    throw wrong_value(key, "a list of sections", "Begin each with the line " + title);
  }
  for (const toml::node& entry : *list) found.emplace_back(*entry.as_table(), *file_, title, keys);
  return found;
}

void section::require(std::string_view key, std::string_view example) const {
  if (has(key)) return;
  throw mistake(key, fmt::format("{} has no {}", title_, key), {},
                fmt::format("Add a line such as: {} = \"{}\"", key, example));
}

void section::read(std::string_view key, bool& target) const {
  if (!has(key)) return;
  const auto* value = table_->get(key)->as_boolean();
  if (value == nullptr) throw wrong_value(key, "true or false, without quotes");
  target = value->get();
}

void section::read(std::string_view key, std::string& target) const {
  if (!has(key)) return;
  const std::string& text = unexpanded(key);
  try {
    target = expand_variables(text);
  } catch (const usage_failure& error) {
    throw mistake(key, error.what(), error.detail(), error.hint());
  }
  if (target.empty()) throw mistake(key, fmt::format("{} is empty", key), {}, "Give it a value.");
}

void section::read(std::string_view key, std::vector<std::string>& target) const {
  if (!has(key)) return;
  const toml::array* list = table_->get(key)->as_array();
  if (list == nullptr || (!list->empty() && !list->is_homogeneous<std::string>())) {
    // Not wrong_value, which would quote any password in the list.
    throw mistake(key, fmt::format("{} must be a list of strings", key), {},
                  R"(Write it like ["one", "two"].)");
  }
  target.clear();
  try {
    for (const toml::node& entry : *list) {
      target.push_back(expand_variables(entry.as_string()->get()));
    }
  } catch (const usage_failure& error) {
    throw mistake(key, error.what(), error.detail(), error.hint());
  }
}

void section::read(std::string_view key, std::filesystem::path& target) const {
  if (!has(key)) return;
  std::string text;
  read(key, text);
  if (text.starts_with('~')) {
    throw wrong_value(key, "a path without ~", "Write ${HOME} for the home folder.");
  }
  target = beside_file(text);
}

void section::read(std::string_view key, address& target) const {
  if (!has(key)) return;
  std::string text;
  if (table_->get(key)->is_string()) read(key, text);
  const std::optional<address> parsed = parse_address(trimmed(text));
  if (!parsed) {
    throw wrong_value(
        key, "HOST:PORT, with a port from 1 to 65535",
        fmt::format(R"(Write it like "{}" or "[::1]:{}".)", to_string(target), target.port));
  }
  target = *parsed;
}

void section::read(std::string_view key, std::size_t& target, std::size_t least,
                   std::size_t most) const {
  if (!has(key)) return;
  std::string text;
  if (const auto* count = table_->get(key)->as_integer()) text = std::to_string(count->get());
  // A number can come from a variable only by way of a string.
  if (table_->get(key)->is_string()) read(key, text);
  const std::optional<std::uint64_t> parsed = parse_count(text);
  if (!parsed || *parsed < least || *parsed > most) {
    throw wrong_value(key, fmt::format("a whole number from {} to {}", least, most));
  }
  target = *parsed;
}

void section::read(std::string_view key, milliseconds& target, milliseconds least) const {
  if (!has(key)) return;
  std::string text;
  if (table_->get(key)->is_string()) read(key, text);
  const std::optional<milliseconds> parsed = parse_duration(trimmed(text));
  if (!parsed || *parsed < least || *parsed > longest_duration) {
    throw wrong_value(key, fmt::format("a duration from {}ms to 24h", least.count()),
                      R"(Write a number and a unit in quotes, like "500ms", "10s" or "5min".)");
  }
  target = *parsed;
}

void section::read_name(std::string_view key, std::string& target) const {
  read(key, target);
  if (has(key) && !is_name(target)) throw wrong_value(key, name_rule);
}

std::optional<std::size_t> section::choice(std::string_view key, const key_list& choices) const {
  if (!has(key)) return std::nullopt;
  std::string text;
  read(key, text);
  const auto found = std::ranges::find(choices, text);
  if (found == choices.end()) {
    throw wrong_value(key, fmt::format("one of {}", fmt::join(choices, ", ")),
                      suggest(text, choices));
  }
  return found - choices.begin();
}

std::optional<database_url> section::url(std::string_view key, bool needed) const {
  require(key, "postgresql://USER:PASSWORD@HOST:5432/DATABASE");
  const std::string& text = unexpanded(key);
  database_url parsed;
  try {
    parsed = parse_database_url(trimmed(expand_url_variables(text)));
  } catch (const usage_failure& error) {
    if (!needed && dynamic_cast<const unset_variable*>(&error) != nullptr) return std::nullopt;
    throw mistake(key, error.what(), error.detail(), error.hint());
  }
  anchor_paths(parsed, beside_file("."));
  complete(parsed);
  return parsed;
}

usage_failure section::mistake(std::string_view key, std::string_view message, std::string detail,
                               std::string hint) const {
  const toml::node* place = has(key) ? table_->get(key) : table_;
  return usage_failure(
      fmt::format("{}:{}: {}", file_->native(), place->source().begin.line, message),
      std::move(detail), std::move(hint));
}

usage_failure section::wrong_value(std::string_view key, std::string_view expected,
                                   std::string hint) const {
  return mistake(key, fmt::format("{} must be {}", key, expected),
                 fmt::format("It is {}.", as_written(*table_->get(key))), std::move(hint));
}

const std::string& section::unexpanded(std::string_view key) const {
  const auto* text = table_->get(key)->as_string();
  if (text == nullptr) throw wrong_value(key, "a string", "Put it in double quotes.");
  if (text->get().find('\0') != std::string::npos) {
    throw mistake(key, fmt::format("{} holds a NUL character", key));
  }
  return text->get();
}

std::string section::dotted(std::string_view key) const {
  std::string parent = title_;
  std::erase_if(parent, [](char letter) { return letter == '[' || letter == ']'; });
  return parent.empty() ? std::string{key} : fmt::format("{}.{}", parent, key);
}

std::filesystem::path section::beside_file(const std::filesystem::path& path) const {
  return (std::filesystem::absolute(*file_).parent_path() / path).lexically_normal();
}

}  // namespace hihooi::config
