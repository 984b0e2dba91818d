#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <unordered_map>

#include "engines/postgresql/statements/announced_statement.hpp"
#include "engines/postgresql/stream_decoder.hpp"

namespace hihooi::engines::postgresql::statements {

/// Turns the journal's entries into transactions. A statement goes in as its text where a replay
/// must write the same rows, and else as those rows. It does no I/O.
class journal_decoder {
 public:
  using time_point = std::chrono::steady_clock::time_point;

  /// For this long after a schema change, a session may still analyse under the old catalog.
  static constexpr std::chrono::milliseconds catalog_delay{250};

  /// `salt` is that of the entries' digests, and `key` what sessions sign with.
  journal_decoder(source_position start, std::int64_t salt, std::string_view key);

  /// Takes the entries after commit `start` in order. If it returns a place, it needs this commit's
  /// entries again from there on. Throws failure if an entry makes no sense.
  std::optional<lsn> feed(const journal_entry& entry, time_point now);

  std::vector<captured> take_output() { return std::exchange(output_, {}); }

 private:
  /// How many copies of each row a table has gained, which no order of the entries changes.
  struct net_rows {
    row_layout layout;
    std::map<std::string, std::int64_t> gains;
  };

  const row_layout& layout_of(const journal_entry& entry);
  bool extend_statement(const journal_entry& entry);
  void take(const journal_entry& entry, time_point now);
  void add_row(std::uint32_t relation, buffer::row_change row);
  void net(const journal_entry& entry);
  void flush_net_rows();
  void give_up(std::string_view reason);
  void collect(time_point now);

  std::int64_t salt_;
  buffer::signer key_;
  stream_decoder parts_;
  std::unordered_map<std::uint32_t, row_layout> layouts_;
  routing::freshness_index earlier_;
  time_point distrusts_until_;
  std::vector<captured> output_;

  // Of the open transaction.
  bool is_open_ = false;
  std::optional<announced_statement> statement_;
  buffer::written_rows written_;
  std::map<std::uint32_t, net_rows> net_;
  std::size_t net_bytes_ = 0;
};

}  // namespace hihooi::engines::postgresql::statements
