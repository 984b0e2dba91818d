#include "engines/postgresql/pgoutput.hpp"

#include <fmt/format.h>

#include "config/failure.hpp"

namespace hihooi::engines::postgresql::pgoutput {
namespace {

constexpr std::uint64_t us_from_1970_to_2000 = 946'684'800'000'000;

[[noreturn]] void malformed(const std::string& detail) {
  throw failure("the primary sent a malformed replication message", detail);
}

class reader {
 public:
  explicit reader(std::string_view bytes) : rest_(bytes) {}

  bool at_end() const { return rest_.empty(); }

  std::string_view take(std::size_t count) {
    if (count > rest_.size()) malformed("It ends too early.");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  char letter() { return take(1).front(); }

  template <class Integer>
  Integer integer() {
    std::uint64_t number = 0;
    for (const char byte : take(sizeof(Integer))) {
      number = number << 8 | static_cast<unsigned char>(byte);
    }
    return static_cast<Integer>(number);
  }

  std::string terminated_text() {
    std::string text(take(rest_.find('\0')));
    take(1);
    return text;
  }

  std::string counted_text() { return std::string(take(integer<std::uint32_t>())); }

 private:
  std::string_view rest_;
};

std::vector<buffer::value> read_tuple(reader& in) {
  std::vector<buffer::value> values(in.integer<std::uint16_t>());
  for (buffer::value& value : values) {
    switch (in.letter()) {
      case 'n': break;
      case 'u': value.kind = buffer::value_kind::unchanged; break;
      case 't': value = {buffer::value_kind::text, in.counted_text()}; break;
      default: malformed("A value is of an unknown kind.");
    }
  }
  return values;
}

row read_row(reader& in, buffer::row_operation operation) {
  row change{operation, in.integer<std::uint32_t>()};
  char part = in.letter();
  if (operation != buffer::row_operation::insert && (part == 'K' || part == 'O')) {
    change.before = read_tuple(in);
    if (operation == buffer::row_operation::erase) return change;
    part = in.letter();
  }
  if (part != 'N' || operation == buffer::row_operation::erase) malformed("A row is missing.");
  change.after = read_tuple(in);
  return change;
}

relation read_relation(reader& in) {
  relation table{in.integer<std::uint32_t>(), in.terminated_text(), in.terminated_text()};
  if (table.schema.empty()) table.schema = "pg_catalog";
  const bool full_identity = in.letter() == 'f';
  table.columns.resize(in.integer<std::uint16_t>());
  for (relation::column& column : table.columns) {
    column.is_key = (in.letter() & 1) != 0 && !full_identity;
    column.name = in.terminated_text();
    column.type = in.integer<std::uint32_t>();
    in.take(4);  // The type's modifier.
  }
  return table;
}

type_name read_type(reader& in) {
  const auto oid = in.integer<std::uint32_t>();
  const std::string schema = in.terminated_text();
  return {oid, (schema.empty() ? "" : schema + ".") + in.terminated_text()};
}

truncation read_truncation(reader& in) {
  const auto count = in.integer<std::uint32_t>();
  in.take(1);  // CASCADE and RESTART IDENTITY.
  truncation emptied;
  while (emptied.tables.size() < count) emptied.tables.push_back(in.integer<std::uint32_t>());
  return emptied;
}

commit read_commit(reader& in) {
  in.take(9);  // Flags, and where the commit's record starts.
  return {in.integer<lsn>(),
          static_cast<std::int64_t>(in.integer<std::uint64_t>() + us_from_1970_to_2000)};
}

note read_note(reader& in) {
  const bool transactional = (in.letter() & 1) != 0;
  in.take(8);  // Its position.
  return {transactional, in.terminated_text(), in.counted_text()};
}

message read_change(reader& in) {
  switch (const char kind = in.letter()) {
    case 'B': in.take(16); return begin{in.integer<std::uint32_t>()};
    case 'C': return read_commit(in);
    case 'R': return read_relation(in);
    case 'Y': return read_type(in);
    case 'I': return read_row(in, buffer::row_operation::insert);
    case 'U': return read_row(in, buffer::row_operation::update);
    case 'D': return read_row(in, buffer::row_operation::erase);
    case 'T': return read_truncation(in);
    case 'M': return read_note(in);
    case 'O':
      in.take(8);
      in.terminated_text();
      return origin{};
    default: malformed(fmt::format("Its kind, {:d}, is unknown.", kind));
  }
}

message read_message(reader& in) {
  const char kind = in.letter();
  if (kind != 'k' && kind != 'w') malformed("It is neither data nor a keepalive.");
  const auto position = in.integer<lsn>();
  in.take(kind == 'k' ? 8 : 16);  // The server's clock and, for data, the end of its log.
  return kind == 'k' ? keepalive{position, in.letter() != 0} : read_change(in);
}

}  // namespace

message parse(std::string_view bytes) {
  reader in(bytes);
  message parsed = read_message(in);
  if (!in.at_end()) malformed("It has bytes past its end.");
  return parsed;
}

std::string status_update(lsn durable) {
  std::string position;
  for (int shift = 56; shift >= 0; shift -= 8) {
    position += static_cast<char>(number(durable) >> shift);
  }
  // Written, flushed and applied; then no clock, and no wish for a reply.
  return "r" + position + position + position + std::string(9, '\0');
}

}  // namespace hihooi::engines::postgresql::pgoutput
