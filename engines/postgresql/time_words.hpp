#pragma once

#include <optional>
#include <string>

#include "routing/sql/lexer.hpp"

// Finding now() and its kin in a statement's text.
namespace hihooi::engines::postgresql {

/// It skips comments.
routing::sql::token next_token(routing::sql::lexer& tokens);

/// If a word and what follows it tell the transaction's time, gives the type and takes the rest.
std::optional<std::string> take_time(routing::sql::token word, routing::sql::lexer& rest,
                                     const char*& end);

}  // namespace hihooi::engines::postgresql
