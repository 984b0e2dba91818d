#include <fmt/format.h>

#include <algorithm>

#include "engines/firebird/generators.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/portable/description.hpp"
#include "engines/firebird/portable/schema_changes.hpp"
#include "engines/firebird/portable_ends.hpp"
#include "engines/firebird/table_rows.hpp"
#include "engines/portable/spelled_cursor.hpp"
#include "engines/portable/western_text.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

/// Text with no character set is taken as UTF-8, if it is valid as that.
std::string spelling_of(const portable::column& of, const buffer::value& captured) {
  if (of.type.what != portable::kind::text) return portable::spelled(of, captured.bytes);
  std::string text = of.declared.ends_with(" ISO8859_1") ? portable::from_iso_8859_1(captured.bytes)
                     : of.declared.ends_with(" WIN1252")
                         ? portable::from_windows_1252(captured.bytes)
                         : portable::spelled(of, captured.bytes);
  if (of.declared.starts_with("CHAR(")) {
    // Capture leaves out the padding that every client is given.
    const std::size_t length = of.declared.ends_with(" UTF8")
                                   ? portable::count_characters(text).value_or(0)
                                   : captured.bytes.size();
    text.append(of.type.size - std::min<std::size_t>(length, of.type.size), ' ');
  }
  return text;
}

class firebird_source_snapshot final : public portable::source_snapshot {
 public:
  firebird_source_snapshot(const config::database_url& url, std::stop_token stop)
      : database_(url, std::move(stop)),
        placed_(begin_placed(database_, true)),
        published_(read_published(*placed_.snapshot)) {}

  source_position position() const override { return placed_.position; }

  std::string cluster_id() const override {
    return read_state(*placed_.snapshot).value_or(own_state{}).cluster_id;
  }

  portable::schema describe() override { return describe_portably(*placed_.snapshot, published_); }
  std::string memo() const override { return encode(published_); }

  std::unique_ptr<portable::row_cursor> scan(const portable::table& of) override {
    const auto stored = std::ranges::find(published_.tables, of.name.name, [](const table& each) {
      return wire::lower_case(each.name);
    });
    if (stored == published_.tables.end() ||
        !std::ranges::equal(stored->layout().columns, of.columns, {}, &buffer::column_layout::name,
                            &portable::column::name)) {
      throw failure(fmt::format("the table {} has changed on the primary", of.name.name));
    }
    return std::make_unique<portable::spelled_cursor<table_scan>>(
        of.columns, spelling_of, std::map<std::size_t, std::string>{}, *placed_.snapshot, *stored);
  }

 private:
  connection database_;
  placed_transaction placed_;
  schema published_;
};

class firebird_source final : public portable::source {
 public:
  using source::implied_by;

  std::unique_ptr<portable::source_snapshot> open_snapshot(const config::database_url& primary,
                                                           std::stop_token stop) const override {
    return std::make_unique<firebird_source_snapshot>(primary, std::move(stop));
  }

  portable::table_name name_of(const buffer::table_layout& captured) const override {
    return {.name = captured.schema == generators_layout().schema ? "" : captured.name};
  }

  std::string translate(const portable::column& of, const buffer::value& captured) const override {
    return spelling_of(of, captured);
  }

  /// The change has the whole schema, and does not say what is new in it.
  implication implied_by(const buffer::schema_change& /*change*/) const override {
    return implication::new_structure;
  }

  portable::change_reading read(const buffer::schema_change& change,
                                std::string& memo) const override {
    return read_schema_change(change, memo);
  }
};

}  // namespace

std::shared_ptr<const portable::source> make_source() {
  return std::make_shared<firebird_source>();
}

}  // namespace hihooi::engines::firebird
