#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/database_url.hpp"

// How a primary is captured. That is kept among the options of its URL, from which every node
// makes the engine.
namespace hihooi::config {

/// `[[function]]`: the tables of a deterministic function or procedure that hihooi cannot analyse.
/// Each name is SCHEMA.NAME, as the catalog spells it.
struct declared_function {
  std::string name;
  std::vector<std::string> reads;
  std::vector<std::string> writes;

  bool operator==(const declared_function&) const = default;
};

void use_statement_capture(database_url& primary);
bool captures_statements(const database_url& primary);

/// `[primary] unrepeatable`: what becomes of a write that would differ on a replica.
enum class unrepeatable_writes { refuse, rows };

void choose_unrepeatable(database_url& primary, unrepeatable_writes choice);
std::optional<unrepeatable_writes> unrepeatable_choice(const database_url& primary);

/// Where the file has made no choice, chooses to refuse. But a cluster that has captured statements
/// with no choice in its `stored` URL is older than the key, and its clients have never been
/// refused.
database_url with_default_choice(database_url named, const database_url& stored);

void declare(database_url& primary, const declared_function& function);
std::vector<declared_function> declared_functions(const database_url& primary);

/// The secret with which sessions sign the statements that they announce.
void set_signing_key(database_url& primary, const std::string& key);
std::string signing_key(const database_url& primary);

/// The URL of `database`, to be captured as `model` is. An empty model makes it a replica's.
database_url captured_like(database_url database, const database_url& model);

/// Whether an option of a URL is for hihooi, and must not reach the server.
bool is_own_option(std::string_view name);

}  // namespace hihooi::config
