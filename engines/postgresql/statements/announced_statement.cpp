#include "engines/postgresql/statements/announced_statement.hpp"

#include <algorithm>
#include <cstdlib>

#include "engines/postgresql/ddl_log.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

/// A statement that writes more rows of a table is logged as writing them all.
constexpr std::size_t max_named_rows = 256;

/// The fields of the record that hihooi.announce() writes.
enum : std::size_t { last_seen, hex_terms, role, time_us, settings, backend, announced_fields };

constexpr std::size_t signature_digits = 2 * sizeof(buffer::signer::signature);

std::string signed_terms(std::string_view hex, std::string_view text, std::string_view backend_id,
                         buffer::signer& key) {
  const auto signature = key.sign({"statement ", backend_id, " ", hex, " ", text});
  return wire::to_hex({signature.data(), signature.size()}).append(hex);
}

routing::replay_terms decode_terms(std::string_view hex) {
  const std::string bytes = wire::from_hex(hex);
  buffer::byte_reader in(bytes, "an announcement");
  return {buffer::take_set(in), buffer::take_set(in), in.flag(), in.flag()};
}

}  // namespace

std::string encode_terms(const routing::replay_terms& terms, std::string_view text,
                         std::uint32_t backend_id, buffer::signer& key) {
  std::string bytes;
  buffer::put_set(bytes, terms.depends_on);
  buffer::put_set(bytes, terms.writes);
  buffer::put_number(bytes, terms.needs_single_rows ? 1 : 0);
  buffer::put_number(bytes, terms.fires_triggers ? 1 : 0);
  return signed_terms(wire::to_hex(bytes), text, std::to_string(backend_id), key);
}

std::optional<announced_statement> announced_statement::admit(
    const journal_entry& entry, const routing::freshness_index& earlier, buffer::signer& key) {
  std::vector<buffer::value> fields;
  announced_statement statement;
  try {
    auto records = parse_records(entry.new_row, true);
    if (records.size() != 1 || records.front().size() != announced_fields) return std::nullopt;
    fields = std::move(records.front());
    const std::string_view given = fields[hex_terms].bytes;
    const std::string_view hex = given.substr(std::min(given.size(), signature_digits));
    if (given != signed_terms(hex, entry.old_row, fields[backend].bytes, key)) return std::nullopt;
    statement.terms_ = decode_terms(hex);
  } catch (const failure&) {
    return std::nullopt;
  }
  const tsid seen{std::strtoull(fields[last_seen].bytes.c_str(), nullptr, 10)};
  if (earlier.needed(statement.terms_.depends_on) > seen) return std::nullopt;
  statement.place_ = entry.place;
  statement.logged_.reads = statement.terms_.depends_on;
  statement.logged_.replay = {entry.old_row, std::move(fields[role].bytes),
                              std::move(fields[time_us].bytes), std::move(fields[settings].bytes),
                              statement.terms_.fires_triggers ? "t" : "f"};
  return statement;
}

bool announced_statement::add(const journal_entry& entry, const row_layout& layout) {
  const table_id id = table_id_of(entry.schema, entry.table);
  const bool was_predicted =
      std::ranges::binary_search(terms_.writes.tables, id, {}, &routing::table_access::table);
  if (!was_predicted || layout.needs_rows()) return false;

  buffer::row_change row = layout.change(entry.old_row, entry.new_row);
  const bool has_key = std::ranges::any_of(layout.table()->columns, &buffer::column_layout::is_key);
  table_use& use = tables_[id];
  // Whether such updates collide depends on their order, as in SET id = id + 1.
  use.moves_unique_values =
      use.moves_unique_values || (row.operation == buffer::row_operation::update &&
                                  (layout.is_ordered() || (has_key && !row.before.empty())));
  if (++use.rows > 1 && (terms_.needs_single_rows || use.moves_unique_values)) return false;

  // A replica must keep it in order with every other write of such a table.
  if (use.rows == 1 && layout.is_ordered()) routing::add(logged_.reads, {.table = id});
  digest_ += entry.digest;
  if (use.rows == max_named_rows + 1) routing::add(logged_.written.writes, {.table = id});
  buffer::change_list written{{layout.table()}};
  written.changes.emplace_back(std::move(row));
  buffer::add(logged_.written, written);
  return true;
}

std::optional<buffer::logged_statement> announced_statement::finish(std::int64_t salt) && {
  if (tables_.empty()) return std::nullopt;
  logged_.replay.push_back(std::to_string(salt));
  logged_.replay.push_back(std::to_string(digest_));
  return std::move(logged_);
}

}  // namespace hihooi::engines::postgresql::statements
