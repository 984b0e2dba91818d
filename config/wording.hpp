#pragma once

#include <string>
#include <string_view>
#include <vector>

// Pieces of the messages that answer a person's mistake.
namespace hihooi::config {

/// Whether the text looks like a URL or a connection string.
bool may_hold_password(std::string_view text);

/// What a person wrote, in quotes, or a stand-in if it may hold a password.
std::string quote(std::string_view text);

/// A hint that names the choice nearest to a mistyped word, or else all of them.
std::string suggest(std::string_view word, const std::vector<std::string>& choices);

/// The text of an `errno`, as a sentence.
std::string system_reason(int error);

}  // namespace hihooi::config
