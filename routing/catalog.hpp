#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "routing/identifiers.hpp"

// What the analysis knows of the primary's schema, as plain data that every engine can fill and
// that can travel between nodes: aggregates of strings, numbers, enums and vectors only.
namespace hihooi::routing {

/// How a literal or parameter becomes the text that capture gives for a key column.
enum class key_form { none, integer, text, uuid };

struct column_info {
  std::string name;
  key_form form = key_form::none;
};

enum class relation_kind { table, view, other };

struct relation_info {
  std::string schema;
  std::string name;
  relation_kind kind = relation_kind::table;
  std::vector<column_info> columns;
  /// Exactly the columns that capture marks as the key, in column order. Empty if it marks none.
  std::vector<std::string> key;
  /// Why replicas do not hold it, such as "unlogged table". Empty if they do.
  std::string primary_only;
  std::string definition;  ///< A view's query.
};

struct catalog {
  std::vector<relation_info> relations;
};

/// The numbers that one database gives its objects, which a replica's replies must not show.
struct object_ids {
  struct column {
    column_id id{};
    std::int16_t number = 0;
  };
  struct relation {
    table_id id{};
    std::uint32_t oid = 0;
    std::vector<column> columns;
  };
  struct type {
    std::string qualified_name;
    std::uint32_t oid = 0;
    bool embeds_oids = false;  ///< Its binary form holds type OIDs, as arrays and composites do.
  };
  std::vector<relation> relations;  ///< Those that users created.
  std::vector<type> types;          ///< Likewise.
};

}  // namespace hihooi::routing
