#include "engines/firebird/own_definitions.hpp"

#include <fmt/format.h>

#include "engines/firebird/schema/relations.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr const char* state_table = R"((
  FORMAT INTEGER, CLUSTER_ID VARCHAR(64) CHARACTER SET ASCII, DUTY SMALLINT,
  STANDING SMALLINT, HISTORY BIGINT, LEADER BIGINT, APPLIED BIGINT, INCARNATION BIGINT,
  REVISION BIGINT, CREATED_AT VARCHAR(32) CHARACTER SET ASCII, CAPTURER BIGINT))";

constexpr const char* layouts_table = R"((
  ID BIGINT, TABLE_NAME VARCHAR(31) CHARACTER SET UTF8, DESCRIPTION BLOB,
  SINCE BIGINT, UNTIL BIGINT, TRIGGER_TXN BIGINT, IS_PAUSED BOOLEAN, REVISION BIGINT))";

/// Firebird keeps a connection on a table's old triggers until it prepares a statement on that
/// table. hihooi's clients say which revision they have prepared for, and try again.
constexpr const char* record_procedure = R"((
  kind CHAR(1) CHARACTER SET ASCII, layout BIGINT, packed VARCHAR({}) CHARACTER SET OCTETS,
  real1 DOUBLE PRECISION = NULL, real2 DOUBLE PRECISION = NULL, real3 DOUBLE PRECISION = NULL,
  real4 DOUBLE PRECISION = NULL, big BLOB = NULL) AS
BEGIN
  IF (GEN_ID(HIHOOI$REVISION, 0) <>
      CAST(RDB$GET_CONTEXT('USER_SESSION', 'HIHOOI$REVISION') AS BIGINT))
  THEN EXCEPTION HIHOOI$OUTDATED;
  INSERT INTO HIHOOI$LOG VALUES (CURRENT_TRANSACTION, GEN_ID(HIHOOI$ENTRY, 1), :kind, :layout,
    :packed, :real1, :real2, :real3, :real4, :big);
END)";

constexpr const char* unseen_procedure = R"((table_name VARCHAR(31) CHARACTER SET UTF8) AS
BEGIN
  IF (GEN_ID(HIHOOI$REVISION, 0) =
      CAST(RDB$GET_CONTEXT('USER_SESSION', 'HIHOOI$REVISION') AS BIGINT))
  THEN EXCEPTION HIHOOI$UNCAPTURED;
  EXECUTE PROCEDURE HIHOOI$RECORD('X', NULL, table_name);
END)";

constexpr const char* mark_procedure = R"((token BIGINT, uses_generators BOOLEAN)
RETURNS (has_written BOOLEAN) AS
BEGIN
  IF (uses_generators) THEN
    INSERT INTO HIHOOI$LOG (TXN, ENTRY, KIND)
    VALUES (CURRENT_TRANSACTION, GEN_ID(HIHOOI$ENTRY, 1), 'G');
  has_written = EXISTS (SELECT 1 FROM HIHOOI$LOG WHERE TXN = CURRENT_TRANSACTION);
  IF (has_written AND token IS NOT NULL) THEN
    INSERT INTO HIHOOI$LOG (TXN, ENTRY, KIND, LAYOUT)
    VALUES (CURRENT_TRANSACTION, GEN_ID(HIHOOI$ENTRY, 1), 'K', :token);
END)";

/// Capture may have given up waiting for a place, and filled it.
constexpr const char* place_procedure = R"(RETURNS (place BIGINT) AS
BEGIN
  WHILE (TRUE) DO BEGIN
    place = GEN_ID(HIHOOI$PLACE, 1);
    INSERT INTO HIHOOI$COMMITS VALUES (:place, CURRENT_TRANSACTION, GEN_ID(HIHOOI$ENTRY, 0));
    EXIT;
    WHEN GDSCODE no_dup, GDSCODE lock_conflict DO place = NULL;
  END
END)";

/// It looks at the flag only once it has its place, so that no commit passes the closing one.
constexpr const char* commit_trigger = R"(ON TRANSACTION COMMIT POSITION 32767 AS
DECLARE place BIGINT;
BEGIN
  IF (NOT EXISTS (SELECT 1 FROM HIHOOI$LOG WHERE TXN = CURRENT_TRANSACTION)) THEN EXIT;
  IF (EXISTS (SELECT 1 FROM HIHOOI$COMMITS WHERE TXN = CURRENT_TRANSACTION)) THEN EXIT;
  EXECUTE PROCEDURE HIHOOI$TAKE_PLACE RETURNING_VALUES place;
  IF (GEN_ID(HIHOOI$CLOSED, 0) <> 0) THEN EXCEPTION HIHOOI$STEPPED_DOWN;
END)";

/// A new table has a trigger from its first moment, so that no write to it goes unnoticed.
constexpr const char* new_table_trigger = R"(AFTER CREATE TABLE AS
DECLARE name VARCHAR(31) CHARACTER SET UTF8;
DECLARE code VARCHAR(500) CHARACTER SET UTF8;
BEGIN
  name = TRIM(TRAILING FROM RDB$GET_CONTEXT('DDL_TRIGGER', 'OBJECT_NAME'));
  IF (name STARTING WITH 'HIHOOI$' OR NOT EXISTS (SELECT 1 FROM HIHOOI$STATE WHERE DUTY = 0) OR
      NOT EXISTS (SELECT 1 FROM RDB$RELATIONS
                  WHERE RDB$RELATION_NAME = :name AND COALESCE(RDB$RELATION_TYPE, 0) = 0))
  THEN EXIT;
  code = 'CREATE TRIGGER HIHOOI$WATCH_' || RIGHT(UUID_TO_CHAR(GEN_UUID()), 12);
  code = code || ' FOR "' || REPLACE(name, '"', '""');
  code = code || '" BEFORE INSERT OR UPDATE OR DELETE POSITION {} AS BEGIN ';
  code = code || 'EXECUTE PROCEDURE HIHOOI$UNSEEN(''' || REPLACE(name, '''', '''''');
  EXECUTE STATEMENT code || '''); END';
END)";

/// What clients' connections need to know, whatever their rights.
constexpr const char* peek_procedure = R"(
RETURNS (revision BIGINT, is_settled BOOLEAN, is_closed BOOLEAN, incarnation BIGINT) AS
BEGIN
  revision = GEN_ID(HIHOOI$REVISION, 0);
  SELECT REVISION = :revision, DUTY <> 0 OR GEN_ID(HIHOOI$CLOSED, 0) <> 0, INCARNATION
  FROM HIHOOI$STATE INTO is_settled, is_closed, incarnation;
END)";

std::vector<std::string> grants(std::string_view holder,
                                std::initializer_list<const char*> rights) {
  std::vector<std::string> statements;
  for (const char* right : rights)
    statements.push_back(fmt::format("GRANT {} TO {}", right, holder));
  return statements;
}

own_definition routine(const char* kind, const char* name, std::string body,
                       std::initializer_list<const char*> rights, bool is_public = false) {
  own_definition result{kind, name, std::move(body),
                        grants(fmt::format("{} {}", kind, name), rights)};
  if (is_public)
    result.further.push_back(fmt::format("GRANT EXECUTE ON PROCEDURE {} TO PUBLIC", name));
  return result;
}

}  // namespace

const std::vector<own_definition>& own_definitions() {
  static const std::vector<own_definition> all{
      {"TABLE", "HIHOOI$STATE", state_table},
      {"TABLE", "HIHOOI$SCHEMA", "(PUBLISHED BLOB, HELD BLOB)"},
      {"TABLE", "HIHOOI$LAYOUTS", layouts_table, grants("PUBLIC", {"SELECT ON HIHOOI$LAYOUTS"})},
      {"TABLE",
       "HIHOOI$LOG",
       fmt::format("(TXN BIGINT, ENTRY BIGINT, KIND CHAR(1) CHARACTER SET ASCII, LAYOUT BIGINT, "
                   "PACKED VARCHAR({}) CHARACTER SET OCTETS, REAL1 DOUBLE PRECISION, REAL2 DOUBLE "
                   "PRECISION, REAL3 DOUBLE PRECISION, REAL4 DOUBLE PRECISION, BIG BLOB)",
                   packed_bytes),
       {"CREATE INDEX HIHOOI$LOG_ORDER ON HIHOOI$LOG (TXN, ENTRY)"}},
      {"TABLE",
       "HIHOOI$COMMITS",
       "(PLACE BIGINT, TXN BIGINT, LAST_ENTRY BIGINT)",
       {"CREATE UNIQUE INDEX HIHOOI$COMMIT_ORDER ON HIHOOI$COMMITS (PLACE)",
        "CREATE INDEX HIHOOI$COMMIT_TXN ON HIHOOI$COMMITS (TXN)"}},
      {"TABLE",
       "HIHOOI$GENERATORS",
       "(NAME VARCHAR(140) CHARACTER SET UTF8, REACHED BIGINT)",
       {"CREATE UNIQUE INDEX HIHOOI$GENERATOR_NAME ON HIHOOI$GENERATORS (NAME)"}},
      {"TABLE", "HIHOOI$LEAD_LOCK", "(UNUSED SMALLINT)"},
      {"TABLE", "HIHOOI$SCHEMA_LOCK", "(UNUSED SMALLINT)"},
      {"TABLE", "HIHOOI$SERIAL_LOCK", "(UNUSED SMALLINT)"},
      {"SEQUENCE", "HIHOOI$ENTRY"},
      {"SEQUENCE", "HIHOOI$PLACE"},
      {"SEQUENCE", "HIHOOI$REVISION"},
      {"SEQUENCE", "HIHOOI$CLOSED"},
      {"EXCEPTION", "HIHOOI$OUTDATED", "'the schema has changed'"},
      {"EXCEPTION", "HIHOOI$UNCAPTURED", "'capture has not begun on this table'"},
      {"EXCEPTION", "HIHOOI$STEPPED_DOWN", "'this database has stepped down as the primary'"},
      routine("PROCEDURE", "HIHOOI$RECORD", fmt::format(record_procedure, packed_bytes),
              {"INSERT ON HIHOOI$LOG", "USAGE ON SEQUENCE HIHOOI$ENTRY",
               "USAGE ON SEQUENCE HIHOOI$REVISION", "USAGE ON EXCEPTION HIHOOI$OUTDATED"}),
      routine("PROCEDURE", "HIHOOI$UNSEEN", unseen_procedure,
              {"EXECUTE ON PROCEDURE HIHOOI$RECORD", "USAGE ON SEQUENCE HIHOOI$REVISION",
               "USAGE ON EXCEPTION HIHOOI$UNCAPTURED"},
              true),
      routine("PROCEDURE", "HIHOOI$MARK", mark_procedure,
              {"SELECT, INSERT ON HIHOOI$LOG", "USAGE ON SEQUENCE HIHOOI$ENTRY"}, true),
      routine("PROCEDURE", "HIHOOI$TAKE_PLACE", place_procedure,
              {"INSERT ON HIHOOI$COMMITS", "USAGE ON SEQUENCE HIHOOI$PLACE",
               "USAGE ON SEQUENCE HIHOOI$ENTRY"}),
      routine("PROCEDURE", "HIHOOI$PEEK", peek_procedure,
              {"SELECT ON HIHOOI$STATE", "USAGE ON SEQUENCE HIHOOI$REVISION",
               "USAGE ON SEQUENCE HIHOOI$CLOSED"},
              true),
      routine("TRIGGER", "HIHOOI$ON_COMMIT", commit_trigger,
              {"SELECT ON HIHOOI$LOG", "SELECT ON HIHOOI$COMMITS",
               "EXECUTE ON PROCEDURE HIHOOI$TAKE_PLACE", "USAGE ON SEQUENCE HIHOOI$CLOSED",
               "USAGE ON EXCEPTION HIHOOI$STEPPED_DOWN"}),
      routine("TRIGGER", "HIHOOI$ON_NEW_TABLE", fmt::format(new_table_trigger, capture_position),
              {"SELECT ON HIHOOI$STATE"})};
  return all;
}

}  // namespace hihooi::engines::firebird
