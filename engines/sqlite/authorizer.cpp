#include "engines/sqlite/authorizer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/sqlite/own_tables.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

/// Their argument names what to look at.
constexpr std::array inspecting_pragmas{
    "foreign_key_check", "foreign_key_list", "index_info", "index_list", "index_xinfo",
    "integrity_check",   "quick_check",      "table_info", "table_list", "table_xinfo"};

constexpr std::array transaction_pragmas{"application_id", "defer_foreign_keys", "user_version"};

/// They act even without an argument.
constexpr std::array acting_pragmas{"incremental_vacuum", "wal_checkpoint"};

/// Applications set these out of habit. hihooi decides them, and no result depends on them.
constexpr std::array ignored_pragmas{"busy_timeout", "mmap_size", "synchronous", "temp_store"};

bool is_among(const auto& names, std::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

std::string reserved(std::string_view table) {
  return fmt::format("permission denied for table {}, which is hihooi's own", table);
}

}  // namespace

authorizer::scope::scope(authorizer& owner) : owner_(owner) {
  owner.is_active_ = true;
  owner.notes_ = {};
  owner.refusal_.clear();
}

void authorizer::watch(connection& database) {
  database.configure(SQLITE_DBCONFIG_DEFENSIVE, true);
  database.configure(SQLITE_DBCONFIG_ENABLE_FTS3_TOKENIZER, false);
  database.configure(SQLITE_DBCONFIG_ENABLE_LOAD_EXTENSION, false);
  sqlite3_set_authorizer(
      database.handle(),
      [](void* self, int action, const char* first, const char* second, const char*,
         const char*) noexcept {
        auto& owner = *static_cast<authorizer*>(self);
        if (!owner.is_active_) return SQLITE_OK;
        return owner.decide(action, first == nullptr ? "" : first, second);
      },
      this);
}

int authorizer::decide(int action, std::string_view first, const char* second) {
  switch (action) {
    case SQLITE_ATTACH:
    case SQLITE_DETACH: return refuse("permission denied to use another database file");
    case SQLITE_TRANSACTION:
    case SQLITE_SAVEPOINT: return refuse("this form of transaction control is not supported");
    case SQLITE_PRAGMA: return decide_pragma(wire::lower_case(first), second);
    case SQLITE_FUNCTION:
      if (!is_among(std::array{"load_extension", "fts3_tokenizer"}, second)) return SQLITE_OK;
      return refuse(fmt::format("permission denied for function {}", second));
    case SQLITE_ANALYZE: return is_own_table(first) ? SQLITE_IGNORE : SQLITE_OK;
    case SQLITE_ALTER_TABLE: first = second; [[fallthrough]];
    case SQLITE_CREATE_TABLE:
    case SQLITE_CREATE_VTABLE:
      if (notes_.table.empty()) notes_.table = first;
      [[fallthrough]];
    default: return is_own_table(first) ? refuse(reserved(first)) : SQLITE_OK;
  }
}

int authorizer::decide_pragma(const std::string& name, const char* argument) {
  if (name == "optimize") return SQLITE_IGNORE;  // It would run ANALYZE outside a write turn.
  if (argument == nullptr && !is_among(acting_pragmas, name)) return SQLITE_OK;
  if (is_among(inspecting_pragmas, name) || is_among(connection_pragmas, name)) return SQLITE_OK;
  if (is_among(transaction_pragmas, name)) {
    notes_.pragma = name;
    return SQLITE_OK;
  }
  if (is_among(ignored_pragmas, name)) return SQLITE_IGNORE;
  if (name == "journal_mode" && wire::lower_case(argument) == "wal") return SQLITE_IGNORE;
  return refuse(fmt::format("permission denied to change PRAGMA {}", name));
}

int authorizer::refuse(std::string reason) {
  refusal_ = std::move(reason);
  return SQLITE_DENY;
}

void check_definition(std::string_view sql) {
  wire::sql_lexer lexer{sql};
  for (wire::token item = lexer.next(); item.what != wire::token::kind::end; item = lexer.next()) {
    if (is_own_table(item.text())) throw wire::sql_error("42501", reserved(item.text()));
  }
}

}  // namespace hihooi::engines::sqlite
