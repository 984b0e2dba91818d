#include "actors/session/twin/verdicts.hpp"

#include <fmt/format.h>

namespace hihooi::actors {

using routing::unchecked;

std::uint64_t verdicts::next_statement() {
  note_.clear();
  return ++latest_;
}

void verdicts::note(std::uint64_t statement, std::string words) {
  if (statement == latest_) note_ = std::move(words);
}

void verdicts::show() {
  if (!note_.empty()) client_.last_route.detail = note_;
}

void verdicts::on_agreement(std::uint64_t statement, std::uint64_t shape, catalog_version schema) {
  pair_.on_agreement(shape, schema);
  note(statement, "the twin agreed");
}

void verdicts::on_not_compared(std::uint64_t statement) {
  ++pair_.counts.not_compared;
  note(statement, "not compared");
}

void verdicts::on_answered_by_twin(std::uint64_t statement) {
  ++pair_.counts.answered_by_twin;
  note(statement, "the twin answered first");
}

std::optional<wire::report> verdicts::on_unchecked(std::uint64_t statement, unchecked reason,
                                                   const std::string& detail) {
  ++pair_.counts.unchecked.at(number(reason));
  const std::string why =
      fmt::format("{}{}{}", explanation_of(reason), detail.empty() ? "" : ": ", detail);
  note(statement, "unchecked: " + why);
  if (reason == unchecked::twin_down) return on_twin_down();
  // The rows of a tie have been compared, and a failure commits nothing.
  if (!pair_.settings.refuses_unchecked || reason == unchecked::failed ||
      reason == unchecked::order_of_ties) {
    return std::nullopt;
  }
  return wire::report{
      "0A000", "the twin cannot check this statement", fmt::format("The cause is that {}.", why),
      "Write it otherwise, or SET hihooi.diversity = 'off' before its transaction."};
}

std::optional<wire::report> verdicts::on_twin_down() {
  constexpr const char* hint = "Run: hihooi status";
  if (pair_.settings.refuses_when_down) {
    return wire::report{"57P03", "the twin is down or behind",
                        "Under [diversity], when_down refuses what it cannot check.", hint};
  }
  if (!std::exchange(has_warned_, true) && !client_.output.is_mid_message) {
    wire::write_report(
        client_.output.buffer(),
        {"01000", "the twin is down or behind, so statements go unchecked", {}, hint, "WARNING"});
  }
  return std::nullopt;
}

void verdicts::on_mismatch(const mismatch& found) {
  const std::uint64_t id = pair_.on_mismatch(found);
  if (is_told_) return;
  doom_ = {"XX001", "the primary and its twin have answered differently",
           fmt::format("This is mismatch {}: {}. The transaction is rolled back on both.", id,
                       found.detail),
           "An administrator can see both answers with: hihooi diversity mismatches"};
}

void verdicts::on_conflict() {
  if (doom_) return;
  ++pair_.counts.conflicts;
  doom_ = {"40001", "could not serialize access due to concurrent update",
           "Another transaction has written the same row.", "Run the transaction again."};
}

void verdicts::on_doubt() {
  if (doom_) return;
  ++pair_.counts.conflicts;
  doom_ = {
      "40001", "could not compare the twin's answer due to a concurrent change",
      "A write or a schema change that hihooi could not order may have reached one side first.",
      "Run the transaction again."};
}

void verdicts::doom(std::optional<wire::report> error) {
  if (!doom_) doom_ = std::move(error);
}

wire::report verdicts::tell_doom() {
  is_told_ = true;
  return doom_.value();
}

void verdicts::on_transaction_ended() {
  doom_.reset();
  is_told_ = false;
}

}  // namespace hihooi::actors
