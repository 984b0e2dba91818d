#pragma once

#include "engines/sqlite/authorizer.hpp"
#include "engines/sqlite/recorder.hpp"
#include "engines/sqlite/write_counters.hpp"
#include "engines/sqlite/write_gate.hpp"

namespace hihooi::engines::sqlite {

/// A client's connection. SQLite's own transaction begins only with the first write or held
/// snapshot; until then each read sees the latest commit, as READ COMMITTED asks.
class client_connection : public wire::query_connection {
 public:
  client_connection(const std::filesystem::path& file, bool read_only,
                    const wire::interruption& stop);

  std::size_t statement_length(std::string_view sql) const override;
  std::unique_ptr<wire::prepared_query> prepare(std::string_view sql) override;
  void hold_snapshot() override;
  void lock_for_writing() override;
  void savepoint() override;
  void release(std::size_t depth) override;
  void rollback_to(std::size_t depth) override;
  void commit() override;
  void rollback() override;
  bool mark_commit(commit_token token) override { return recorder_.add_token(token); }
  std::optional<incarnation> find_incarnation() override;
  bool has_temporary_objects() override;
  bool holds_state() override;
  void forget_sequence_values() override;
  void discard_state() override;

  // For its queries.
  connection& database() { return database_; }
  authorizer& guard() { return guard_; }
  recorder& changes() { return recorder_; }
  write_counters& counters() { return counters_; }
  void vacuum();

 private:
  supervision supervise();
  void check_takes_writes();
  void after_begin();
  std::vector<std::int64_t> read_pragmas();

  const wire::interruption& stop_;
  authorizer guard_;
  std::shared_ptr<write_gate> gate_;  ///< Null on a replica.
  connection database_;
  recorder recorder_;
  std::optional<write_turn> turn_;
  bool has_begun_ = false;
  std::size_t savepoints_ = 0;
  std::vector<std::int64_t> initial_pragmas_;
  write_counters counters_;
};

}  // namespace hihooi::engines::sqlite
