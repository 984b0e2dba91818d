#include <arpa/inet.h>

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/pinned_tables.hpp"
#include "engines/mariadb/portable/description.hpp"
#include "engines/mariadb/portable/schema_changes.hpp"
#include "engines/mariadb/portable_ends.hpp"
#include "engines/mariadb/table_scan.hpp"
#include "engines/portable/spelled_cursor.hpp"
#include "engines/portable/western_text.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::value_kind;
using portable::kind;

std::string uuid_text(std::string_view bytes) {
  std::string text = wire::to_hex(bytes);
  for (const std::size_t place : {8U, 13U, 18U, 23U}) {
    if (place < text.size()) text.insert(place, "-");
  }
  return text;
}

/// Of a column that has text, where capture gives other bytes than UTF-8.
std::string text_of(const portable::column& of, const std::string& bytes) {
  if (of.type.what == kind::uuid) return uuid_text(bytes);
  if (of.declared.find(" collate latin1_") != std::string::npos) {
    return portable::from_windows_1252(bytes);
  }
  std::array<char, INET6_ADDRSTRLEN> address{};
  if (of.declared == "inet4" && bytes.size() == sizeof(in_addr)) {
    return inet_ntop(AF_INET, bytes.data(), address.data(), address.size());
  }
  if (of.declared == "inet6" && bytes.size() == sizeof(in6_addr)) {
    return inet_ntop(AF_INET6, bytes.data(), address.data(), address.size());
  }
  throw portable::refusal(of, "text in an unknown character set");
}

std::string spelling_of(const portable::column& of, const buffer::value& captured) {
  if (captured.kind == value_kind::blob && of.type.what != kind::bytes) {
    return portable::spelled(of, text_of(of, captured.bytes));
  }
  // The binlog has the sign of a zero, which the server never shows.
  const bool is_negative_zero = captured.kind == value_kind::real && captured.bytes == "-0";
  return is_negative_zero ? "0" : portable::spelled(of, captured.bytes);
}

/// The binlog has a sequence as a table of one row.
bool is_sequence(const buffer::table_layout& layout) {
  constexpr std::array names{"next_not_cached_value", "minimum_value", "maximum_value",
                             "start_value",           "increment",     "cache_size",
                             "cycle_option",          "cycle_count"};
  return std::ranges::equal(layout.columns, names, {}, &buffer::column_layout::name);
}

/// As a switchover does for each table.
bool only_sets_counter(const buffer::schema_change& change) {
  wire::sql_lexer lexer{change.text, syntax_of(change)};
  if (change.kind != statement_change || !lexer.accept("alter table")) return false;
  lexer.next();
  return lexer.accept("auto_increment =") && lexer.next().what == wire::token::kind::word &&
         lexer.at_end();
}

class mariadb_source_snapshot final : public portable::source_snapshot {
 public:
  mariadb_source_snapshot(const config::database_url& url, const std::stop_token& stop)
      : pinned_(url, stop, [this](own_connection& lookups, const table_shapes& shapes) {
          schema_ = describe_portably(lookups, shapes);
          for (portable::table& table : schema_.tables) set_aside_if_like_sequence(table);
        }) {}

  source_position position() const override { return pinned_.position(); }
  std::string cluster_id() const override { return pinned_.cluster_id(); }
  portable::schema describe() override { return schema_; }

  std::unique_ptr<portable::row_cursor> scan(const portable::table& of) override {
    const auto shape = pinned_.shapes().find(of.name.name);
    if (shape == pinned_.shapes().end() ||
        !std::ranges::equal(shape->second.columns, of.columns, {}, &column_shape::name,
                            &portable::column::name)) {
      throw failure(fmt::format("the table {} has changed on the primary", of.name.name));
    }
    return std::make_unique<portable::spelled_cursor<table_scan>>(
        of.columns, spelling_of, std::map<std::size_t, std::string>{}, pinned_.server(),
        shape->second);
  }

 private:
  static void set_aside_if_like_sequence(portable::table& table) {
    buffer::table_layout layout;
    for (const portable::column& column : table.columns) layout.columns.push_back({column.name});
    if (is_sequence(layout)) table.obstacle = "it has the columns of a sequence";
  }

  portable::schema schema_;
  pinned_tables pinned_;
};

class mariadb_source final : public portable::source {
 public:
  std::unique_ptr<portable::source_snapshot> open_snapshot(const config::database_url& primary,
                                                           std::stop_token stop) const override {
    return std::make_unique<mariadb_source_snapshot>(primary, stop);
  }

  portable::table_name name_of(const buffer::table_layout& captured) const override {
    return {.name = is_sequence(captured) ? "" : captured.name};
  }

  std::string translate(const portable::column& of, const buffer::value& captured) const override {
    return spelling_of(of, captured);
  }

  implication implied_by(const buffer::schema_change& change) const override {
    const bool is_idle = change.kind == accounts_change || only_sets_counter(change);
    return is_idle ? implication::nothing : implication::new_structure;
  }

  std::optional<implication> implied_by(const buffer::table_layout& captured) const override {
    const std::string_view note = note_in(captured);
    if (note.empty()) return std::nullopt;
    return note == cascade_note ? implication::cascades : implication::new_structure;
  }

  portable::change_reading read(const buffer::schema_change& change,
                                std::string& /*memo*/) const override {
    return read_schema_change(change);
  }

  bool keeps_values(const portable::column& before, const portable::column& after) const override {
    return conversion_keeps_values(before, after);
  }
};

}  // namespace

std::shared_ptr<const portable::source> make_source() {
  return std::make_shared<mariadb_source>();
}

}  // namespace hihooi::engines::mariadb
