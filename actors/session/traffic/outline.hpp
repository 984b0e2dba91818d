#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "routing/catalog.hpp"

namespace hihooi::actors {

/// An outline ends with the first token that takes it past this.
inline constexpr std::size_t outline_bytes = 1'000;

/// Puts into `outline` the text on one line, with no comments, and with `$n` for each constant.
/// What may hold a constant that the lexer cannot find is left out, with "…" in its place: all
/// but the first word of a statement that is no query, and the rest of a text that another engine
/// may split differently. It allocates only to grow `outline`.
void write_outline(std::string_view sql, routing::sql_dialect dialect, std::string& outline);

/// Appends the text with `?` for each control character, which a terminal might obey.
void append_printable(std::string_view text, std::string& out);

}  // namespace hihooi::actors
