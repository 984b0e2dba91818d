#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "engines/wire/codec.hpp"

// The messages that hihooi looks into or makes itself. Every `read_*` takes a message's body,
// returns views into it, and throws protocol_error if it is malformed.
namespace hihooi::wire {

inline constexpr std::uint32_t protocol_version = 3 << 16;
inline constexpr std::uint32_t cancel_request_code = 80877102;
inline constexpr std::uint32_t tls_request_code = 80877103;
inline constexpr std::uint32_t gss_request_code = 80877104;
inline constexpr std::size_t max_startup_bytes = 10'000;

/// The first field of an authentication message.
namespace authentication {
inline constexpr std::uint32_t accepted = 0;
inline constexpr std::uint32_t cleartext_request = 3;
inline constexpr std::uint32_t md5_challenge = 5;
inline constexpr std::uint32_t sasl_offer = 10;
inline constexpr std::uint32_t sasl_continue = 11;
inline constexpr std::uint32_t sasl_final = 12;
}  // namespace authentication

using startup_parameters = std::map<std::string, std::string>;

/// From what follows the protocol version.
startup_parameters read_startup(std::string_view body);
void write_startup(std::string& out, const startup_parameters& parameters);

struct parse_message {
  std::string_view name;
  std::string_view sql;
  std::vector<std::uint32_t> parameter_types;
};
parse_message read_parse(std::string_view body);
void write_parse(std::string& out, std::string_view name, std::string_view sql,
                 std::span<const std::uint32_t> parameter_types = {});

/// The format codes of a Bind: none for all text, one for all, or one each.
class format_codes {
 public:
  format_codes() = default;
  explicit format_codes(std::string_view codes) : codes_(codes) {}

  std::size_t size() const { return codes_.size() / 2; }
  bool is_binary(std::size_t index) const;
  bool any_binary() const { return codes_.find_first_not_of('\0') != std::string_view::npos; }

 private:
  std::string_view codes_;
};

struct bind_message {
  std::string_view portal;
  std::string_view statement;
  format_codes parameter_formats;
  std::vector<std::optional<std::string_view>> parameters;
  format_codes result_formats;
};
bind_message read_bind(std::string_view body);

/// With parameters and results as text.
void write_bind(std::string& out, std::string_view portal, std::string_view statement,
                std::span<const std::string_view> parameters = {});

struct execute_message {
  std::string_view portal;
  std::uint32_t max_rows = 0;
};
execute_message read_execute(std::string_view body);

/// What a Describe or a Close names.
struct target_message {
  bool is_statement = false;
  std::string_view name;
};
target_message read_target(std::string_view body);

std::string_view read_query(std::string_view body);

struct column_description {
  std::string_view name;
  std::uint32_t table_oid = 0;
  std::uint16_t column_number = 0;
  std::uint32_t type_oid = 0;
  std::uint16_t type_size = UINT16_MAX;
  std::uint32_t type_modifier = UINT32_MAX;
  bool binary = false;
};
std::vector<column_description> read_row_description(std::string_view body);
void write_row_description(std::string& out, std::span<const column_description> columns);

std::vector<std::optional<std::string_view>> read_data_row(std::string_view body);

/// An ErrorResponse or a NoticeResponse.
struct report {
  std::string code;  ///< The SQLSTATE.
  std::string message;
  std::string detail;
  std::string hint;
  std::string severity = "ERROR";
  std::string routine;  ///< PostgreSQL's name for the source, by which drivers know some errors.
};
report read_report(std::string_view body);

/// As a notice unless the severity is ERROR or FATAL.
void write_report(std::string& out, const report& what);

}  // namespace hihooi::wire
