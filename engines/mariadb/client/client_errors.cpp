#include "engines/mariadb/client/client_errors.hpp"

#include <mysqld_error.h>

#include <fmt/format.h>

namespace hihooi::engines::mariadb {
namespace {

std::string state_of(const server_error& error) {
  switch (error.code()) {
    case ER_DUP_ENTRY:
    case ER_DUP_UNIQUE:
    case ER_DUP_ENTRY_WITH_KEY_NAME: return "23505";
    case ER_BAD_NULL_ERROR:
    case ER_NO_DEFAULT_FOR_FIELD: return "23502";
    case ER_NO_REFERENCED_ROW:
    case ER_NO_REFERENCED_ROW_2:
    case ER_ROW_IS_REFERENCED:
    case ER_ROW_IS_REFERENCED_2: return "23503";
    case ER_CONSTRAINT_FAILED: return "23514";
    case ER_TRUNCATED_WRONG_VALUE:
    case ER_TRUNCATED_WRONG_VALUE_FOR_FIELD:
    case WARN_DATA_TRUNCATED: return "22P02";
    case ER_LOCK_DEADLOCK: return "40P01";
    case ER_CHECKREAD: return "40001";
    case ER_LOCK_WAIT_TIMEOUT: return "55P03";
    case ER_QUERY_INTERRUPTED:
    case ER_STATEMENT_TIMEOUT: return "57014";
    case ER_OPTION_PREVENTS_STATEMENT:
      return error.detail().find("read-only") == std::string::npos ? "42501" : "25006";
    case ER_PARSE_ERROR:
    case ER_WRONG_VALUE_COUNT_ON_ROW: return "42601";
    case ER_NO_SUCH_TABLE:
    case ER_BAD_TABLE_ERROR:
    case ER_UNKNOWN_TABLE:
    case ER_UNKNOWN_VIEW: return "42P01";
    case ER_TABLE_EXISTS_ERROR:
    case ER_DUP_KEYNAME: return "42P07";
    case ER_BAD_FIELD_ERROR: return "42703";
    case ER_DUP_FIELDNAME: return "42701";
    case ER_NON_UNIQ_ERROR: return "42702";
    case ER_SP_DOES_NOT_EXIST: return "42883";
    case ER_SP_ALREADY_EXISTS: return "42723";
    case ER_UNKNOWN_SYSTEM_VARIABLE:
    case ER_CANT_DROP_FIELD_OR_KEY: return "42704";
    case ER_BAD_DB_ERROR: return "3D000";
    case ER_ACCESS_DENIED_ERROR:
    case ER_DBACCESS_DENIED_ERROR:
    case ER_TABLEACCESS_DENIED_ERROR:
    case ER_COLUMNACCESS_DENIED_ERROR:
    case ER_PROCACCESS_DENIED_ERROR:
    case ER_SPECIFIC_ACCESS_DENIED_ERROR: return "42501";
    case ER_NOT_SUPPORTED_YET: return "0A000";
    case ER_TOO_MANY_USER_CONNECTIONS:
    case ER_USER_LIMIT_REACHED: return "53300";
    default: break;
  }
  // Drivers take class 08 for a lost connection.
  const bool is_telling = error.state() != "HY000" && !error.state().starts_with("08");
  return is_telling ? error.state() : "55000";
}

}  // namespace

wire::sql_error client_error(const server_error& error) {
  return {state_of(error), fmt::format("{} (MariaDB error {})", error.detail(), error.code())};
}

}  // namespace hihooi::engines::mariadb
