#pragma once

#include "actors/diversity/twin_pair.hpp"
#include "actors/session/client.hpp"

namespace hihooi::actors {

/// Counts what becomes of one client's statements, words it for the client, and keeps the error
/// with which its transaction must end. Statements are numbered, since a comparison can end after
/// later ones have run.
class verdicts {
 public:
  verdicts(client& owner, twin_pair& pair) : client_(owner), pair_(pair) {}

  std::uint64_t next_statement();

  /// Puts what is known of the latest statement into `hihooi.last_route`.
  void show();

  void on_agreement(std::uint64_t statement, std::uint64_t shape, catalog_version schema);
  void on_not_compared(std::uint64_t statement);
  void on_answered_by_twin(std::uint64_t statement);

  /// Returns the error, if the settings refuse such a statement.
  std::optional<wire::report> on_unchecked(std::uint64_t statement, routing::unchecked reason,
                                           const std::string& detail = {});

  // These doom the transaction.
  void on_mismatch(const mismatch& found);
  void on_conflict();
  void on_doubt();  ///< The answers differ, and the snapshots may have.
  void doom(std::optional<wire::report> error);

  bool is_doomed() const { return doom_.has_value(); }
  bool has_conflict() const { return doom_ && doom_->code == "40001"; }
  bool is_doom_told() const { return is_told_; }
  wire::report tell_doom();

  void on_paired() { has_warned_ = false; }
  void on_transaction_ended();

 private:
  void note(std::uint64_t statement, std::string words);
  std::optional<wire::report> on_twin_down();

  client& client_;
  twin_pair& pair_;
  std::uint64_t latest_ = 0;
  std::string note_;
  std::optional<wire::report> doom_;
  bool is_told_ = false;
  bool has_warned_ = false;
};

}  // namespace hihooi::actors
