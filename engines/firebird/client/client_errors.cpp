#include "engines/firebird/client/client_errors.hpp"

#include <array>

namespace hihooi::engines::firebird {
namespace {

struct translation {
  ISC_STATUS code;
  const char* sqlstate;
};

/// The first that an error has decides.
constexpr std::array<translation, 28> by_code{{{isc_unique_key_violation, "23505"},
                                               {isc_no_dup, "23505"},
                                               {isc_foreign_key, "23503"},
                                               {isc_check_constraint, "23514"},
                                               {isc_cannot_make_not_null, "23502"},
                                               {isc_no_priv, "42501"},
                                               {isc_read_only_trans, "25006"},
                                               {isc_obj_in_use, "55006"},
                                               {isc_lock_timeout, "55P03"},
                                               {isc_update_conflict, "40001"},
                                               {isc_lock_conflict, "40001"},
                                               {isc_deadlock, "40P01"},
                                               {isc_cancelled, "57014"},
                                               {isc_except, "P0001"},
                                               {isc_dsql_token_unk_err, "42601"},
                                               {isc_command_end_err, "42601"},
                                               {isc_command_end_err2, "42601"},
                                               {isc_dsql_function_err, "42883"},
                                               {isc_dsql_procedure_err, "42883"},
                                               {isc_dsql_datatype_err, "42P18"},
                                               {isc_dsql_ambiguous_field_name, "42702"},
                                               {isc_dsql_agg_column_err, "42803"},
                                               {isc_dsql_table_not_found, "42P01"},
                                               {isc_convert_error, "22P02"},
                                               {isc_malformed_string, "22021"},
                                               {isc_transliteration_failed, "22P05"},
                                               {isc_sing_select_err, "21000"},
                                               {isc_dependency, "2BP01"}}};

constexpr std::array<std::pair<std::string_view, const char*>, 6> by_state{{{"42S01", "42P07"},
                                                                            {"42S02", "42P01"},
                                                                            {"42S11", "42P07"},
                                                                            {"42S21", "42701"},
                                                                            {"42S22", "42703"},
                                                                            {"HY000", "XX000"}}};

std::string sqlstate_of(const database_error& error) {
  // A NULL is told from a domain's failed check only by the text.
  if (error.has(isc_not_valid) || error.has(isc_not_valid_for_var)) {
    const bool is_null = std::string_view{error.what()}.find("*** null ***") != std::string::npos;
    return is_null ? "23502" : "23514";
  }
  for (const auto& [code, sqlstate] : by_code) {
    if (error.has(code)) return sqlstate;
  }
  for (const auto& [own, sqlstate] : by_state) {
    if (error.sqlstate() == own) return sqlstate;
  }
  return error.sqlstate();
}

}  // namespace

wire::sql_error client_error(const database_error& error) {
  if (error.is_exception("HIHOOI$STEPPED_DOWN")) return stepped_down();
  if (error.is_exception("HIHOOI$UNCAPTURED") || error.is_exception("HIHOOI$OUTDATED")) {
    return {"40001", "the table has just changed, and capture has not caught up with it",
            "Run the transaction again."};
  }
  return {sqlstate_of(error), error.what()};
}

wire::sql_error stepped_down() {
  return {"25006", "cannot write to a database that has stepped down as the primary",
          "Connect again."};
}

}  // namespace hihooi::engines::firebird
