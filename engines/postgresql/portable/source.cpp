#include <fmt/format.h>

#include <algorithm>

#include <array>

#include "engines/postgresql/ddl_log.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/portable/description.hpp"
#include "engines/postgresql/portable/rows.hpp"
#include "engines/postgresql/portable/schema_changes.hpp"
#include "engines/postgresql/portable_ends.hpp"
#include "engines/postgresql/snapshot.hpp"

namespace hihooi::engines::postgresql {
namespace {

class portable_snapshot final : public portable::source_snapshot {
 public:
  portable_snapshot(const config::database_url& url, const std::stop_token& stop)
      : snapshot_(url, database_snapshot::of::primary, stop),
        reader_(snapshot_.frozen()),
        cluster_id_(cluster_id_of(reader_)) {}

  source_position position() const override { return snapshot_.position(); }
  std::string cluster_id() const override { return cluster_id_; }
  portable::schema describe() override { return describe_portably(reader_); }

  std::unique_ptr<portable::row_cursor> scan(const portable::table& of) override {
    const std::string_view schema = of.name.schema.empty() ? default_schema : of.name.schema;
    return open_cursor(reader_, of, "SELECT * FROM ONLY " + quote_name(schema, of.name.name));
  }

 private:
  database_snapshot snapshot_;
  connection& reader_;
  std::string cluster_id_;
};

class portable_source final : public portable::source {
 public:
  std::unique_ptr<portable::source_snapshot> open_snapshot(const config::database_url& primary,
                                                           std::stop_token stop) const override {
    return std::make_unique<portable_snapshot>(primary, stop);
  }

  portable::table_name name_of(const buffer::table_layout& captured) const override {
    if (captured.schema == survey_table().schema) return {};
    return portable_name(captured.schema, captured.name);
  }

  std::string translate(const portable::column& of, const buffer::value& captured) const override {
    return portable_spelling(of, captured.bytes);
  }

  implication implied_by(const buffer::schema_change& change) const override {
    constexpr std::array<std::string_view, 4> harmless{"GRANT", "REVOKE", "COMMENT",
                                                       "ALTER DEFAULT PRIVILEGES"};
    const bool is_harmless =
        change.kind == change_kind::rights || change.kind == change_kind::succession ||
        std::ranges::any_of(change.context, [&](const auto& entry) {
          return entry.first == "tag" && std::ranges::count(harmless, entry.second) != 0;
        });
    return is_harmless ? implication::nothing : implication::new_structure;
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
  return std::make_shared<portable_source>();
}

}  // namespace hihooi::engines::postgresql
