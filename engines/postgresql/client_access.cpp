#include "engines/postgresql/client_access.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <vector>

#include "config/capture.hpp"
#include "engines/postgresql/libpq_defaults.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/statements/announcements.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// Settings that can change what a read returns or where it may run. A replica's own configuration
/// may differ in them, so they follow a client even if it never set them.
constexpr std::string_view always_probed =
    "array_nulls,backslash_quote,bytea_output,client_encoding,client_min_messages,datestyle,"
    "default_text_search_config,default_transaction_isolation,default_transaction_read_only,"
    "escape_string_warning,extra_float_digits,gin_fuzzy_search_limit,"
    "idle_in_transaction_session_timeout,idle_session_timeout,intervalstyle,lc_monetary,"
    "lc_numeric,lc_time,lock_timeout,quote_all_identifiers,role,row_security,search_path,"
    "session_authorization,standard_conforming_strings,statement_timeout,timezone,"
    "timezone_abbreviations,transform_null_equals,xmlbinary,xmloption";

/// A replica's connection stays read-only, is ours to close, and has its own storage.
constexpr auto not_for_replicas = std::to_array<std::string_view>(
    {"default_tablespace", "default_transaction_read_only", "idle_in_transaction_session_timeout",
     "idle_session_timeout", "session_replication_role", "temp_tablespaces"});

constexpr std::string_view changed_settings = R"(
  UNION SELECT pg_catalog.lower(name) FROM pg_catalog.pg_settings
  WHERE context IN ('user', 'superuser')
    AND source IN ('session', 'client', 'user', 'database', 'database user', 'global'))";

// Whatever is in the temporary schema depends on it. pg_locks is costly, so it comes last.
constexpr std::string_view held_state = R"(;
  SELECT ':login', pg_catalog.to_regrole(pg_catalog.quote_ident(session_user))::pg_catalog.oid;
  SELECT '{temporary}', '' WHERE EXISTS (SELECT FROM pg_catalog.pg_depend
    WHERE refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass
      AND refobjid = pg_catalog.pg_my_temp_schema());
  SELECT '{holds}', '' WHERE EXISTS (SELECT FROM pg_catalog.pg_listening_channels())
    OR EXISTS (SELECT FROM pg_catalog.pg_cursors WHERE is_holdable)
    OR EXISTS (SELECT FROM pg_catalog.pg_prepared_statements WHERE from_sql)
    OR EXISTS (SELECT FROM pg_catalog.pg_locks
               WHERE locktype = 'advisory' AND pid = pg_catalog.pg_backend_pid()))";

/// An expression for any text, given in hex, which no quoting rule or client encoding can change.
std::string text_expression(std::string_view hex) {
  return fmt::format("pg_catalog.convert_from(pg_catalog.decode('{}', 'hex'), 'UTF8')", hex);
}

/// Sets those that differ, so that a default which only a superuser may set is no obstacle.
std::string set_all(const std::vector<std::string>& rows) {
  if (rows.empty()) return {};
  return fmt::format(
      "SELECT pg_catalog.set_config(name, value, false) FROM (VALUES {}) AS wanted (name, value) "
      "WHERE pg_catalog.current_setting(name, true) IS DISTINCT FROM value;",
      fmt::join(rows, ", "));
}

class postgresql_access : public client_access {
 public:
  explicit postgresql_access(config::database_url url) : url_(std::move(url)) {}

  std::shared_ptr<wire_server> make_wire_server(bool /*read_only*/) const override {
    return nullptr;
  }

  wire_endpoint endpoint() const override {
    return {.host = url_.host.empty() ? usual_socket_folder : url_.host,
            .port = url_.port == 0 ? traits.usual_port : url_.port,
            .tls_options = url_.options};
  }

  std::string database_name() const override { return database_of(url_); }

  std::string commit_marker(commit_kind kind) const override {
    // Opaque code may have changed the schema, which the TM must know before the client does.
    return fmt::format(
        "SELECT {}, {}{}",
        kind == commit_kind::analysed
            ? "pg_catalog.current_setting('synchronous_commit')"
            : "CASE pg_catalog.current_setting('synchronous_commit') WHEN 'off' THEN "
              "pg_catalog.set_config('synchronous_commit', 'local', true) END, "
              "hihooi.before_commit()",
        token_call(kind),
        kind == commit_kind::forced
            ? ""
            : " WHERE pg_catalog.pg_current_xact_id_if_assigned() IS NOT NULL");
  }

  std::string incarnation_query() const override { return "SELECT hihooi.incarnation()"; }

  std::string probe(const std::set<std::string>& names, bool thorough) const override {
    const std::string list = fmt::format("{},{}", fmt::join(names, ","), always_probed);
    return fmt::format(
        "SELECT name, pg_catalog.encode(pg_catalog.convert_to(value, 'UTF8'), 'hex') "
        "FROM (SELECT pg_catalog.unnest(pg_catalog.string_to_array({}, ',')) {}) AS known (name), "
        "pg_catalog.current_setting(name, true) AS value "
        "WHERE value IS NOT NULL AND name NOT IN "
        "('transaction_isolation', 'transaction_read_only', 'transaction_deferrable', 'seed'){}",
        text_expression(wire::to_hex(list)), thorough ? changed_settings : "",
        thorough ? fmt::format(held_state, fmt::arg("temporary", probe_has_temporary_objects),
                               fmt::arg("holds", probe_holds_state))
                 : "");
  }

  std::string adopt(const setting_values& settings, bool on_replica) const override {
    // The identity changes last, since the login may have rights that the role lacks.
    std::vector<std::string> ordinary;
    std::vector<std::string> session_user;
    std::vector<std::string> role;
    for (const auto& [name, value] : settings) {
      if (on_replica && std::ranges::count(not_for_replicas, name) > 0) continue;
      auto& rows = name == "role"                    ? role
                   : name == "session_authorization" ? session_user
                                                     : ordinary;
      rows.push_back(
          fmt::format("({}, {})", text_expression(wire::to_hex(name)), text_expression(value)));
    }
    return "SET SESSION AUTHORIZATION DEFAULT; SET ROLE NONE; RESET ALL; DISCARD SEQUENCES;" +
           set_all(ordinary) + set_all(session_user) + set_all(role);
  }

  std::string assign(std::string_view name, std::string_view value) const override {
    std::string literal;
    for (const char letter : value) {
      const bool printable = letter >= ' ' && letter <= '~';
      if (letter == '\'' || letter == '\\') literal += letter;
      literal += printable ? letter : '?';
    }
    return fmt::format("SET {} = E'{}'", name, literal);
  }

  std::string failing_statement() const override {
    return "SELECT 'hihooi fails this transaction'::pg_catalog.int4";
  }

  std::string snapshot_statement() const override { return "SELECT"; }

 private:
  virtual std::string token_call(commit_kind /*kind*/) const {
    return "pg_catalog.pg_logical_emit_message(true, 'hihooi', $1::pg_catalog.text)";
  }

  config::database_url url_;
};

class journal_access final : public postgresql_access, public statements::announcements {
 public:
  explicit journal_access(const config::database_url& url)
      : postgresql_access(url),
        announcements(config::signing_key(url),
                      config::unrepeatable_choice(url) == config::unrepeatable_writes::refuse) {}

 private:
  std::string token_call(commit_kind kind) const override {
    return fmt::format("hihooi.mark_commit($1, {})", kind == commit_kind::analysed);
  }
};

}  // namespace

std::shared_ptr<const client_access> make_client_access(const config::database_url& url) {
  return std::make_shared<postgresql_access>(url);
}

std::shared_ptr<const client_access> make_journal_access(const config::database_url& url) {
  return std::make_shared<journal_access>(url);
}

}  // namespace hihooi::engines::postgresql
