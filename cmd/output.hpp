#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "config/failure.hpp"

namespace hihooi::cmd {

/// On one line. Bytes that are not UTF-8 are replaced.
std::string json_text(const nlohmann::json& value);

void print_json(const nlohmann::json& document);

/// The text as it is, or a JSON document that has it under that name.
void print_fact(bool as_json, const char* name, const std::string& text);

/// A field as a person reads it: a string without quotes, and nothing for null.
std::string text_of(const nlohmann::json& field);

/// A list of strings, as one.
std::string joined(const nlohmann::json& words, std::string_view between);

/// The lines of the text, each after a margin of that width, which has the label on the first.
/// Nothing for an empty text.
std::string labelled(std::string_view label, std::size_t width, std::string_view text);

nlohmann::json json_of(const failure& error);

/// ERROR, DETAIL and HINT lines on standard error, or a JSON document on standard output.
void print_error(const failure& error, bool as_json);

using table_row = std::vector<std::string>;

/// Columns as wide as their widest cell. A cell may have several lines.
void print_table(const table_row& heading, const std::vector<table_row>& rows);

/// A size in the unit that suits it, such as "1.5 MB".
std::string size_text(std::uint64_t bytes);

}  // namespace hihooi::cmd
