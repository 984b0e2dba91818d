#include "engines/wire/messages.hpp"

namespace hihooi::wire {
namespace {

format_codes read_formats(reader& in) {
  return format_codes{in.bytes(std::size_t{in.uint16()} * 2)};
}

std::vector<std::optional<std::string_view>> read_values(reader& in) {
  std::vector<std::optional<std::string_view>> values(in.uint16());
  for (auto& value : values) value = in.value();
  return values;
}

}  // namespace

startup_parameters read_startup(std::string_view body) {
  reader in{body};
  startup_parameters parameters;
  for (std::string_view name = in.text(); !name.empty(); name = in.text()) {
    parameters[std::string{name}] = in.text();
  }
  in.expect_end();
  return parameters;
}

void write_startup(std::string& out, const startup_parameters& parameters) {
  writer packet{out, 0};
  packet.uint32(protocol_version);
  for (const auto& [name, value] : parameters) packet.text(name).text(value);
  packet.byte('\0');
}

parse_message read_parse(std::string_view body) {
  reader in{body};
  parse_message parse{.name = in.text(), .sql = in.text()};
  parse.parameter_types.resize(in.uint16());
  for (std::uint32_t& type : parse.parameter_types) type = in.uint32();
  in.expect_end();
  return parse;
}

void write_parse(std::string& out, std::string_view name, std::string_view sql,
                 std::span<const std::uint32_t> parameter_types) {
  writer parse{out, 'P'};
  parse.text(name).text(sql).uint16(static_cast<std::uint16_t>(parameter_types.size()));
  for (const std::uint32_t type : parameter_types) parse.uint32(type);
}

bool format_codes::is_binary(std::size_t index) const {
  if (size() == 1) index = 0;
  return index < size() && reader{codes_.substr(index * 2)}.uint16() != 0;
}

bind_message read_bind(std::string_view body) {
  reader in{body};
  bind_message bind{.portal = in.text(),
                    .statement = in.text(),
                    .parameter_formats = read_formats(in),
                    .parameters = read_values(in),
                    .result_formats = read_formats(in)};
  in.expect_end();
  return bind;
}

void write_bind(std::string& out, std::string_view portal, std::string_view statement,
                std::span<const std::string_view> parameters) {
  writer bind{out, 'B'};
  bind.text(portal).text(statement).uint16(0);
  bind.uint16(static_cast<std::uint16_t>(parameters.size()));
  for (const std::string_view value : parameters) bind.value(value);
  bind.uint16(0);
}

execute_message read_execute(std::string_view body) {
  reader in{body};
  const execute_message execute{.portal = in.text(), .max_rows = in.uint32()};
  in.expect_end();
  return execute;
}

target_message read_target(std::string_view body) {
  reader in{body};
  const char kind = in.byte();
  if (kind != 'S' && kind != 'P') throw protocol_error("invalid DESCRIBE or CLOSE subtype");
  const target_message target{.is_statement = kind == 'S', .name = in.text()};
  in.expect_end();
  return target;
}

std::string_view read_query(std::string_view body) {
  reader in{body};
  const std::string_view sql = in.text();
  in.expect_end();
  return sql;
}

std::vector<column_description> read_row_description(std::string_view body) {
  reader in{body};
  std::vector<column_description> columns(in.uint16());
  for (column_description& column : columns) {
    column = {.name = in.text(),
              .table_oid = in.uint32(),
              .column_number = in.uint16(),
              .type_oid = in.uint32(),
              .type_size = in.uint16(),
              .type_modifier = in.uint32(),
              .binary = in.uint16() != 0};
  }
  return columns;
}

void write_row_description(std::string& out, std::span<const column_description> columns) {
  writer description{out, 'T'};
  description.uint16(static_cast<std::uint16_t>(columns.size()));
  for (const column_description& column : columns) {
    description.text(column.name).uint32(column.table_oid).uint16(column.column_number);
    description.uint32(column.type_oid).uint16(column.type_size).uint32(column.type_modifier);
    description.uint16(column.binary ? 1 : 0);
  }
}

std::vector<std::optional<std::string_view>> read_data_row(std::string_view body) {
  reader in{body};
  return read_values(in);
}

report read_report(std::string_view body) {
  reader in{body};
  report found;
  for (char field = in.byte(); field != '\0'; field = in.byte()) {
    const std::string_view text = in.text();
    if (field == 'V') found.severity = text;
    if (field == 'C') found.code = text;
    if (field == 'M') found.message = text;
    if (field == 'D') found.detail = text;
    if (field == 'H') found.hint = text;
  }
  return found;
}

void write_report(std::string& out, const report& what) {
  writer fields{out, what.severity == "ERROR" || what.severity == "FATAL" ? 'E' : 'N'};
  fields.byte('S').text(what.severity).byte('V').text(what.severity);
  fields.byte('C').text(what.code).byte('M').text(what.message);
  if (!what.detail.empty()) fields.byte('D').text(what.detail);
  if (!what.hint.empty()) fields.byte('H').text(what.hint);
  if (!what.routine.empty()) fields.byte('R').text(what.routine);
  fields.byte('\0');
}

}  // namespace hihooi::wire
