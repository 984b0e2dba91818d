#include <fmt/format.h>

#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/portable/definitions.hpp"
#include "engines/sqlite/portable/description.hpp"
#include "engines/sqlite/portable/rows.hpp"
#include "engines/sqlite/portable/schema_changes.hpp"
#include "engines/sqlite/portable_ends.hpp"

namespace hihooi::engines::sqlite {
namespace {

class sqlite_source_snapshot final : public portable::source_snapshot {
 public:
  sqlite_source_snapshot(const std::filesystem::path& file, std::stop_token stop)
      : database_(file, own_supervision(file, std::move(stop))) {
    database_.run("BEGIN");
    const std::optional<primary_record> record = read_primary_record(database_);
    if (!record) throw failure(fmt::format("\"{}\" is not a primary", file.string()));
    cluster_id_ = record->cluster_id;
    position_ = log_end(database_);
  }

  source_position position() const override { return position_; }
  std::string cluster_id() const override { return cluster_id_; }
  portable::schema describe() override { return describe_portably(database_); }

  std::unique_ptr<portable::row_cursor> scan(const portable::table& of) override {
    return open_cursor({database_, fmt::format("SELECT {} FROM {} NOT INDEXED",
                                               portable::column_list(store_dialect, of),
                                               store_dialect.table(of.name))},
                       of, portable_spelling);
  }

 private:
  connection database_;
  std::string cluster_id_;
  source_position position_{};
};

class sqlite_source final : public portable::source {
 public:
  std::unique_ptr<portable::source_snapshot> open_snapshot(const config::database_url& primary,
                                                           std::stop_token stop) const override {
    return std::make_unique<sqlite_source_snapshot>(primary.database, std::move(stop));
  }

  portable::table_name name_of(const buffer::table_layout& captured) const override {
    if (captured.name.starts_with("sqlite_")) return {};
    return {.name = captured.name};
  }

  std::string translate(const portable::column& of, const buffer::value& captured) const override {
    return portable_spelling(of, captured);
  }

  implication implied_by(const buffer::schema_change& /*change*/) const override {
    return implication::new_structure;
  }

  portable::change_reading read(const buffer::schema_change& change,
                                std::string& /*memo*/) const override {
    return read_schema_change(change);
  }
};

}  // namespace

std::shared_ptr<const portable::source> make_source() {
  return std::make_shared<sqlite_source>();
}

}  // namespace hihooi::engines::sqlite
