#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "routing/catalog.hpp"

// What a session asks of a mixed replica's wire server. An order travels as a FunctionCall, and
// its answer ends with ReadyForQuery.
namespace hihooi::engines::portable {

/// A column of a result, in the type that the primary gives it.
struct result_field {
  std::string column;
  std::uint32_t type_oid = 0;
  bool is_binary = false;

  bool operator==(const result_field&) const = default;
};

struct key_part {
  std::string column;
  routing::key_form form = routing::key_form::none;
  std::string value;

  bool operator==(const key_part&) const = default;
};

/// Asks for the DataRows and the tag that the primary would send.
struct lookup_order {
  routing::qualified_name table;  ///< As capture spells it.
  bool ignores_case = false;      ///< In the names of columns.
  std::vector<result_field> fields;
  std::vector<key_part> key;   ///< Empty for all rows.
  std::uint32_t max_rows = 0;  ///< As in an Execute.

  bool operator==(const lookup_order&) const = default;
};

/// Asks whether a client's statements may run on the database under hihooi's own login. The answer
/// is one row, which stays the same until a table is dropped or filled again.
struct vetting_order {
  std::vector<std::string> statements;

  bool operator==(const vetting_order&) const = default;
};

using order = std::variant<lookup_order, vetting_order>;

/// The SQLSTATEs with which a lookup is declined. The message gives the reason in a few words.
inline constexpr const char* declined_for_table = "42P01";
inline constexpr const char* declined_for_fields = "0A000";
inline constexpr const char* declined_for_value = "22000";

/// Appends the whole message.
void write_order(std::string& out, const order& wanted);

/// From the message's body. Throws protocol_error.
order read_order(std::string_view body);

}  // namespace hihooi::engines::portable
