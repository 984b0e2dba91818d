#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engines/postgresql/pipeline.hpp"
#include "engines/row_merge.hpp"

namespace hihooi::engines::postgresql {

/// For a connection that writes a replica's rows. No trigger fires. The search path is for
/// functions in constraints and indexes that name others without their schema.
inline constexpr std::string_view writer_settings =
    "-c session_replication_role=replica -c synchronous_commit=off "
    "-c search_path=pg_catalog,public,pg_temp";

enum class row_order { as_changed, by_key };

/// Turns changes of one of a replica's tables into statements that each handle many rows.
class table_writer {
 public:
  /// Nothing for a table that the replica lacks. Names are quoted and qualified.
  using by_name = std::map<std::string, std::optional<table_writer>>;
  static by_name describe(connection& replica, const std::vector<std::string>& names);

  /// Whether writing a row runs a client's code, which must not have our rights.
  bool needs_owner() const { return needs_owner_; }

  /// Throws failure if the table does not have the layout's columns.
  void write(const buffer::table_layout& layout, std::span<const buffer::row_change* const> changes,
             pipeline& out, row_order order = row_order::as_changed) const;

 private:
  struct column {
    std::string name;
    std::string quoted_name;
    std::string to_type;  ///< The cast to its type, or to the base of its domain.
    std::string casts;    ///< From text to that type.
    std::string equals;   ///< Its unique index's operator, if it has one.
    bool always_identity = false;
    bool in_primary_key = false;
  };
  class arguments;

  void take(const buffer::table_layout& layout, const row_step& step, pipeline& out) const;
  std::string insert(arguments& rows) const;
  std::string update(const buffer::table_layout& layout, const row_step& step,
                     arguments& rows) const;
  std::string erase_by_value(arguments& rows) const;
  std::string same_key(const buffer::table_layout& layout, arguments& rows) const;
  std::string column_list() const;

  std::string name_;
  std::vector<column> columns_;  ///< All but the generated ones, as in the stream.
  bool ordered_ = false;
  bool needs_owner_ = false;
};

}  // namespace hihooi::engines::postgresql
