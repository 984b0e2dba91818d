#include "engines/postgresql/seed_export.hpp"

#include <fmt/format.h>

#include <utility>

#include "engines/postgresql/copy_text.hpp"
#include "engines/postgresql/schema_dump.hpp"

namespace hihooi::engines::postgresql {

seed_export::seed_export(connection& primary, const std::function<void()>& freeze,
                         std::optional<row_conditions> limits)
    : primary_(primary), limits_(std::move(limits)) {
  // pg_dump goes first: behind our locks it could wait for a client that waits for us.
  const schema_dump schema(primary.major_version(), primary.stop_token());
  definitions_.open(schema.take(primary.url(), primary.run("SELECT pg_export_snapshot()").text()),
                    std::ios::binary);
  if (!definitions_) throw failure("cannot read what pg_dump wrote");
  freeze();
  seed_facts facts = seed_facts::ask(primary);
  for (seed_facts::table& table : facts.tables) {
    if (limits_ && !limits_->contains(table.name)) table.bytes = 0;
  }
  facts.write(seed_);
  tables_ = std::move(facts.tables);
}

std::string seed_export::next() {
  while (!seed_.is_full() && !seed_.is_finished()) {
    if (definitions_.is_open()) {
      add_definitions();
    } else if (tables_done_ < tables_.size()) {
      add_rows();
    } else {
      seed_.finish();
    }
  }
  return seed_.take();
}

void seed_export::add_definitions() {
  std::string bytes(seed_item_bytes, '\0');
  definitions_.read(bytes.data(), std::ssize(bytes));
  if (definitions_.bad()) throw failure("cannot read what pg_dump wrote");
  bytes.resize(static_cast<std::size_t>(definitions_.gcount()));
  seed_.add(bytes);
  if (bytes.empty()) definitions_.close();
}

std::string seed_export::rows_of(const seed_facts::table& table) const {
  if (!limits_) return table.with_columns();
  const auto limit = limits_->find(table.name);
  return fmt::format("(SELECT {} FROM ONLY {} WHERE {})", table.columns, table.name,
                     limit == limits_->end() ? "false" : limit->second);
}

void seed_export::add_rows() {
  if (!std::exchange(is_copying_, true)) {
    primary_.run(fmt::format("COPY {} TO STDOUT", rows_of(tables_[tables_done_])));
  }
  std::string rows;
  char* row = nullptr;
  for (int size = 0; (size = PQgetCopyData(primary_.native(), &row, 0)) > 0;) {
    rows.append(row, static_cast<std::size_t>(size));
    PQfreemem(row);
    if (rows.size() >= seed_item_bytes) return seed_.add(rows);
  }
  finish_copy(primary_);
  if (!rows.empty()) seed_.add(rows);
  seed_.add({});
  is_copying_ = false;
  ++tables_done_;
}

}  // namespace hihooi::engines::postgresql
