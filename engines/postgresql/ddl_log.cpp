#include "engines/postgresql/ddl_log.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "config/failure.hpp"

namespace hihooi::engines::postgresql {
namespace {

failure damaged_log() {
  return failure("the table hihooi.log holds an entry that hihooi did not write");
}

char take_letter(std::string_view& text) {
  if (text.empty()) throw damaged_log();
  const char letter = text.front();
  text.remove_prefix(1);
  return letter;
}

/// Leaves the comma or parenthesis that follows the field.
buffer::value take_field(std::string_view& text) {
  if (!text.starts_with('"')) {
    const std::string_view plain = text.substr(0, text.find_first_of(",)"));
    text.remove_prefix(plain.size());
    if (plain.empty()) return {};
    return {buffer::value_kind::text, std::string(plain)};
  }
  buffer::value field{buffer::value_kind::text};
  take_letter(text);
  while (true) {
    const char letter = take_letter(text);
    if (letter == '"' && !text.starts_with('"')) return field;
    field.bytes += letter == '"' || letter == '\\' ? take_letter(text) : letter;
  }
}

buffer::schema_change unknown(std::string_view tag, std::string_view reason) {
  return {std::string(change_kind::unknown), fmt::format("{}: {}", tag, reason)};
}

std::size_t call_depth(std::string_view frames) {
  std::size_t depth = 0;
  for (std::size_t at = frames.find("\nPL/"); at != std::string_view::npos;
       at = frames.find("\nPL/", at + 1)) {
    ++depth;
  }
  return depth;
}

std::vector<sql_statement> counted(std::vector<sql_statement> statements) {
  std::erase_if(statements, [](const sql_statement& found) { return !found.is_counted(); });
  return statements;
}

std::optional<std::string> replay_text(const std::vector<sql_statement>& statements,
                                       std::size_t index, const log_entry& entry) {
  if (index >= statements.size() || !statements[index].fits(entry.tag)) return std::nullopt;
  return statements[index].for_replay(entry.tag, entry.login);
}

}  // namespace

log_entry to_log_entry(std::vector<buffer::value> row) {
  if (row.size() != 11) throw damaged_log();
  return {.kind = std::move(row[0].bytes),
          .body = std::move(row[1].bytes),
          .tag = std::move(row[2].bytes),
          .frames = std::move(row[3].bytes),
          .query = std::move(row[4].bytes),
          .ordinal = std::strtoull(row[5].bytes.c_str(), nullptr, 10),
          .login = std::move(row[6].bytes),
          .backslash_escapes = row[7].bytes == "t",
          .caller = std::move(row[8].bytes),
          .checks = std::move(row[9].bytes)};
}

std::vector<std::vector<buffer::value>> parse_records(std::string_view text, bool has_fields) {
  std::vector<std::vector<buffer::value>> records;
  while (!text.empty()) {
    std::vector<buffer::value>& fields = records.emplace_back();
    char delimiter = take_letter(text);
    if (delimiter != '(') throw damaged_log();
    do {
      if (has_fields) fields.push_back(take_field(text));
      delimiter = take_letter(text);
    } while (delimiter == ',');
    if (delimiter != ')') throw damaged_log();
  }
  return records;
}

std::optional<buffer::schema_change> ddl_log::read(const log_entry& entry) {
  if (entry.kind == change_kind::rights || entry.kind == change_kind::succession) {
    return buffer::schema_change{entry.kind, entry.body};
  }
  if (entry.kind == "script") {
    ++script_depth_;
    return std::nullopt;
  }
  remember_query(entry);
  if (in_script() && (entry.tag == "CREATE EXTENSION" || entry.tag == "ALTER EXTENSION")) {
    --script_depth_;
  }
  if (in_script()) return std::nullopt;
  if (entry.kind == "dropped") {
    drops_[entry.frames] = entry.body;
    return std::nullopt;
  }
  const std::size_t nested_count = count_nested(entry);
  if (entry.kind == "statement") return read_statement(entry, nested_count);
  drops_.erase(entry.frames);
  if (entry.kind == "skipped") return std::nullopt;
  return unknown(entry.tag, entry.body);
}

/// How many DDL statements of the same query string ended before this one.
std::size_t ddl_log::count_nested(const log_entry& entry) {
  if (entry.frames.empty()) return 0;
  nested_query& running = nested_[call_depth(entry.frames)];
  if (running.frames != entry.frames) running = {entry.frames};
  return entry.tag == "SELECT INTO" ? running.ended : running.ended++;
}

void ddl_log::remember_query(const log_entry& entry) {
  if (!entry.frames.empty() || entry.query.empty()) return;
  query_ = entry.query;
  const std::vector<sql_statement> all = split_statements(query_, entry.backslash_escapes);
  statements_ = counted(all);
  // That statement makes the primary lose count.
  if (statements_.size() > 1 && std::ranges::any_of(all, &sql_statement::discards_sequences)) {
    statements_.clear();
  }
}

std::optional<std::string> ddl_log::statement_text(const log_entry& entry,
                                                   std::size_t nested_count) const {
  if (entry.frames.empty()) {
    return replay_text(statements_, statements_.size() == 1 ? 0 : entry.ordinal - 1, entry);
  }
  if (const auto number = sql_function_statement(entry.frames)) {
    return replay_text(split_statements(entry.query, entry.backslash_escapes), *number - 1, entry);
  }
  const std::vector<sql_statement> statements = counted(split_statements(
      quoted_query(entry.frames, entry.backslash_escapes).value_or(""), entry.backslash_escapes));
  if (statements.empty()) return std::nullopt;
  // A loop runs the same string again and again.
  return replay_text(statements, nested_count % statements.size(), entry);
}

std::optional<buffer::schema_change> ddl_log::read_statement(const log_entry& entry,
                                                             std::size_t nested_count) {
  std::optional<std::string> text = entry.body;
  if (entry.tag.starts_with("DROP ")) {
    const auto dropped = drops_.extract(entry.frames);
    // DROP OWNED revokes rights even if it drops nothing.
    if (entry.tag != "DROP OWNED") {
      if (dropped.empty()) return std::nullopt;
      text = dropped.mapped();
    }
  }
  if (text->empty()) text = statement_text(entry, nested_count);
  if (!text) return unknown(entry.tag, "The statement's text is not known for certain.");
  return buffer::schema_change{
      std::string(change_kind::statement),
      std::move(*text),
      {{"tag", entry.tag}, {"caller", entry.caller}, {"checks", entry.checks}}};
}

}  // namespace hihooi::engines::postgresql
