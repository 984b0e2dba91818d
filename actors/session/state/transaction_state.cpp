#include "actors/session/state/transaction_state.hpp"

namespace hihooi::actors {

using routing::transaction_control;

void transaction_state::on_statement(const routing::statement_facts& facts,
                                     const routing::access_set& writes,
                                     catalog_version analysed_under, modes defaults) {
  just_ended_ = false;
  on_control(facts, defaults);
  if (facts.is_utility && !facts.may_write) return;
  if (!facts.is_utility) on_snapshot_taken();
  on_catalog(analysed_under);
  progress_.has_run_on_primary = true;
  progress_.predicted.analysed_under = analysed_under;
  // A successor skips sequences by how far the archive has come, so that must cover this commit.
  if (!facts.may_write && !facts.effects.advances_sequences) return;

  routing::add(progress_.predicted.writes, writes);
  progress_.has_written = uncommitted_ = true;
  progress_.changed_schema = progress_.changed_schema || facts.may_change_schema;
  progress_.writes_during_commit =
      progress_.writes_during_commit || facts.effects.writes_during_commit;
}

void transaction_state::on_catalog(catalog_version current) {
  if (!progress_.has_run_on_primary || progress_.predicted.analysed_under == current) return;
  progress_.predicted = {routing::everything(), current};
  progress_.has_written = progress_.changed_schema = true;
  uncommitted_ = !just_ended_;
}

void transaction_state::on_control(const routing::statement_facts& facts, modes defaults) {
  switch (facts.control) {
    case transaction_control::begin:
      if (!in_block_) modes_ = defaults;
      in_block_ = true;
      [[fallthrough]];
    case transaction_control::set_modes:
      modes_.isolation = facts.isolation_level.value_or(modes_.isolation);
      modes_.read_only = facts.read_only.value_or(modes_.read_only);
      break;
    case transaction_control::commit:
    case transaction_control::rollback:
      in_block_ = in_block_ && facts.chain;
      failed_ = uncommitted_ = false;
      just_ended_ = true;
      progress_.snapshots.reset();
      break;
    case transaction_control::rollback_to: failed_ = false; break;
    case transaction_control::unknown: progress_.uncertain = true; break;
    case transaction_control::savepoint:
    case transaction_control::none: break;
  }
  for (const std::string& name : facts.setting_names) {
    if (name.starts_with("transaction_") && facts.control == transaction_control::none) {
      progress_.uncertain = true;
    }
  }
}

void transaction_state::on_ready(char status) {
  // An error may have skipped a BEGIN or a SET TRANSACTION that we have counted on.
  const bool was_surprised = status == 'E' || (status == 'T' && !in_block_);
  const bool has_chained = status == 'T' && just_ended_;
  if (status == 'I' || has_chained) progress_ = {.uncertain = has_chained && progress_.uncertain};
  if (was_surprised && !progress_.snapshots) progress_.uncertain = true;
  status_ = status;
  in_block_ = status != 'I';
  failed_ = status == 'E';
  uncommitted_ = progress_.has_written;
  just_ended_ = false;
}

engines::client_access::commit_kind transaction_state::marker_kind() const {
  using kind = engines::client_access::commit_kind;
  if (progress_.writes_during_commit) return kind::forced;
  return progress_.changed_schema ? kind::opaque : kind::analysed;
}

}  // namespace hihooi::actors
