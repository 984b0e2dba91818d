#include "engines/portable/reads/orders.hpp"

#include "engines/wire/codec.hpp"

namespace hihooi::engines::portable {
namespace {

constexpr char lookup_mark = 'L';
constexpr char vetting_mark = 'V';

void write_count(wire::writer& out, std::size_t count) {
  out.uint32(static_cast<std::uint32_t>(count));
}

void write(wire::writer& out, const lookup_order& wanted) {
  out.byte(lookup_mark).value(wanted.table.schema).value(wanted.table.name);
  out.byte(static_cast<char>(wanted.ignores_case)).uint32(wanted.max_rows);
  write_count(out, wanted.fields.size());
  for (const result_field& field : wanted.fields) {
    out.value(field.column).uint32(field.type_oid).byte(static_cast<char>(field.is_binary));
  }
  write_count(out, wanted.key.size());
  for (const key_part& part : wanted.key) {
    out.value(part.column).byte(static_cast<char>(part.form)).value(part.value);
  }
}

void write(wire::writer& out, const vetting_order& wanted) {
  out.byte(vetting_mark);
  write_count(out, wanted.statements.size());
  for (const std::string& sql : wanted.statements) out.value(sql);
}

std::string read_string(wire::reader& in) {
  return std::string{in.bytes(in.uint32())};
}

lookup_order read_lookup(wire::reader& in) {
  lookup_order wanted{.table = {read_string(in), read_string(in)}};
  wanted.ignores_case = in.byte() != 0;
  wanted.max_rows = in.uint32();
  for (std::uint32_t left = in.uint32(); left > 0; --left) {
    wanted.fields.push_back({read_string(in), in.uint32(), in.byte() != 0});
  }
  for (std::uint32_t left = in.uint32(); left > 0; --left) {
    wanted.key.push_back(
        {read_string(in), static_cast<routing::key_form>(in.byte()), read_string(in)});
  }
  return wanted;
}

vetting_order read_vetting(wire::reader& in) {
  vetting_order wanted;
  for (std::uint32_t left = in.uint32(); left > 0; --left) {
    wanted.statements.push_back(read_string(in));
  }
  return wanted;
}

}  // namespace

void write_order(std::string& out, const order& wanted) {
  wire::writer message{out, 'F'};
  std::visit([&](const auto& content) { write(message, content); }, wanted);
}

order read_order(std::string_view body) {
  wire::reader in{body};
  const char mark = in.byte();
  if (mark != lookup_mark && mark != vetting_mark) throw wire::protocol_error("unknown order");
  order wanted = mark == lookup_mark ? order{read_lookup(in)} : order{read_vetting(in)};
  in.expect_end();
  return wanted;
}

}  // namespace hihooi::engines::portable
