#include "engines/postgresql/statements/journal_decoder.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

constexpr std::size_t remembered_rows = 100'000;
constexpr std::size_t max_net_bytes = std::size_t{256} << 20;
constexpr std::size_t bytes_of_net_entry = 100;

}  // namespace

journal_decoder::journal_decoder(source_position start, std::int64_t salt, std::string_view key)
    : salt_(salt), key_(key), parts_(start, {}), earlier_(remembered_rows) {
  earlier_.reset(tsid{number(start)});
}

std::optional<lsn> journal_decoder::feed(const journal_entry& entry, time_point now) {
  if (!std::exchange(is_open_, true)) parts_.feed(pgoutput::begin{entry.xid});
  if (statement_ && !extend_statement(entry)) {
    return lsn{number(std::exchange(statement_, {})->place()) + 1};
  }
  if (!statement_) take(entry, now);
  if (entry.is_last) {
    flush_net_rows();
    parts_.feed(pgoutput::commit{lsn{entry.commit}, entry.commit_time_us});
    is_open_ = false;
  }
  collect(now);
  return std::nullopt;
}

/// Ends the statement unless the entry is one of its rows. Returns false if it cannot be replayed.
bool journal_decoder::extend_statement(const journal_entry& entry) {
  if (entry.is_users_row()) return !entry.is_last && statement_->add(entry, layout_of(entry));
  if (entry.kind == entry_kind::row || entry.kind == entry_kind::truncation) return false;
  if (const auto logged = std::move(*statement_).finish(salt_)) parts_.add_statement(*logged);
  statement_.reset();
  return true;
}

void journal_decoder::take(const journal_entry& entry, time_point now) {
  if (entry.is_tangled && entry.is_users_row()) return net(entry);
  if (entry.is_tangled && entry.relation != 0) {
    flush_net_rows();
    if (entry.depth >= trigger_depth) give_up("A trigger ran DDL or TRUNCATE amid nested writes.");
  }
  switch (entry.kind) {
    case entry_kind::row:
      return add_row(entry.relation, layout_of(entry).change(entry.old_row, entry.new_row));
    case entry_kind::truncation:
      layout_of(entry);
      return parts_.feed(pgoutput::truncation{{entry.relation}});
    case entry_kind::statement:
      if (entry.is_analysed && !entry.is_tangled && !entry.is_last && now >= distrusts_until_) {
        statement_ = announced_statement::admit(entry, earlier_, key_);
      }
      return;
    case entry_kind::marker:
    case entry_kind::opaque_marker:
      return parts_.feed(pgoutput::note{true, "hihooi", entry.new_row});
    case entry_kind::statement_end: return;
  }
}

const row_layout& journal_decoder::layout_of(const journal_entry& entry) {
  auto known = layouts_.find(entry.relation);
  if (known == layouts_.end() || !known->second.describes(entry)) {
    known = layouts_.insert_or_assign(entry.relation, row_layout(entry)).first;
    parts_.describe(entry.relation, known->second.table());
  }
  return known->second;
}

void journal_decoder::add_row(std::uint32_t relation, buffer::row_change row) {
  row.table = relation;
  parts_.feed(std::move(row));
}

void journal_decoder::net(const journal_entry& entry) {
  auto table = net_.find(entry.relation);
  if (table != net_.end() && !table->second.layout.describes(entry)) {
    flush_net_rows();
    table = net_.end();
  }
  if (table == net_.end()) table = net_.emplace(entry.relation, net_rows{layout_of(entry)}).first;
  for (const auto& [row, gain] : {std::pair{&entry.old_row, -1}, std::pair{&entry.new_row, 1}}) {
    if (row->empty()) continue;
    const auto [place, is_new] = table->second.gains.try_emplace(*row);
    if (is_new) net_bytes_ += row->size() + bytes_of_net_entry;
    place->second += gain;
    if (place->second != 0) continue;
    net_bytes_ -= row->size() + bytes_of_net_entry;
    table->second.gains.erase(place);
  }
  if (net_bytes_ <= max_net_bytes) return;
  give_up("Its nested writes are too many to put in order.");
  flush_net_rows();
}

void journal_decoder::flush_net_rows() {
  for (const auto& [relation, rows] : std::exchange(net_, {})) {
    for (const auto& [row, gain] : rows.gains) {
      for (auto left = gain; left < 0; ++left) add_row(relation, rows.layout.change(row, {}));
    }
    for (const auto& [row, gain] : rows.gains) {
      for (auto left = gain; left > 0; --left) add_row(relation, rows.layout.change({}, row));
    }
  }
  net_bytes_ = 0;
}

void journal_decoder::give_up(std::string_view reason) {
  parts_.add_entry({.kind = std::string(change_kind::unknown),
                    .body = std::string(reason),
                    .tag = "A transaction"});
}

void journal_decoder::collect(time_point now) {
  if (!parts_.has_output()) return;
  // Only commits that already show are numbered, so nobody need wait for them.
  parts_.take_schema_xids();
  for (captured& part : parts_.take_output()) {
    buffer::add(written_, part.content);
    if (part.last) {
      if (written_.writes.everything) distrusts_until_ = now + catalog_delay;
      earlier_.record(tsid{number(part.position)}, std::exchange(written_, {}).writes);
    }
    output_.push_back(std::move(part));
  }
}

}  // namespace hihooi::engines::postgresql::statements
