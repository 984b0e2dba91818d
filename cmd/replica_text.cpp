#include "cmd/replica_text.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

std::string progress_text(const json& seeding) {
  const std::uint64_t done = seeding.at("bytes_done");
  const std::uint64_t total = seeding.at("bytes_total");
  if (total == 0) return text_of(seeding.at("step"));
  // The total is an estimate.
  return fmt::format("{}, {}% of about {}", text_of(seeding.at("step")),
                     std::min<std::uint64_t>(99, done * 100 / total), size_text(total));
}

std::string age_text(const json& replica) {
  if (replica.at("age_ms").is_null()) return "-";
  const std::uint64_t ms = replica.at("age_ms");
  const std::string_view sign = replica.at("age_is_lower_bound") == true ? ">" : "";
  if (ms < 1'000) return fmt::format("{}{}ms", sign, ms);
  if (ms < 100'000) return fmt::format("{}{}.{}s", sign, ms / 1'000, ms / 100 % 10);
  return fmt::format("{}{}min", sign, ms / 60'000);
}

std::string note_on(const json& replica) {
  std::vector<std::string> notes;
  if (replica.at("paused") == true && replica.at("state") != "paused") notes.emplace_back("paused");
  if (replica.at("draining") == true) notes.emplace_back("draining");
  if (!replica.at("reason").is_null()) notes.push_back(text_of(replica.at("reason")));
  if (const json& seeding = replica.at("seeding"); !seeding.is_null()) {
    notes.push_back(progress_text(seeding));
    const json& left = seeding.at("seconds_to_serve");
    if (!left.is_null()) notes.push_back(fmt::format("serving in about {} s", text_of(left)));
  }
  return fmt::format("{}", fmt::join(notes, "; "));
}

}  // namespace

std::string replica_sentence(const json& replica) {
  const std::string note = note_on(replica);
  return fmt::format(
      "{} is {}{}", text_of(replica.at("name")), text_of(replica.at("state")),
      note.empty() ? " at TSID " + text_of(replica.at("applied_tsid")) : ": " + note);
}

void print_replica_table(const json& replicas) {
  std::vector<table_row> rows;
  for (const json& replica : replicas) {
    table_row& row = rows.emplace_back();
    for (const char* field : {"name", "state", "applied_tsid", "lag"}) {
      row.push_back(text_of(replica.at(field)));
    }
    row.push_back(age_text(replica));
    row.push_back(text_of(replica.at("reads")));
    row.push_back(note_on(replica));
    if (row.back().empty() && !replica.at("last_repair").is_null()) {
      row.back() = "last repair: " + text_of(replica.at("last_repair"));
    }
    if (replica.at("apply") == "lazy") row.back().insert(0, row.back().empty() ? "lazy" : "lazy; ");
  }
  print_table({"replica", "state", "applied", "lag", "age", "reads", "note"}, rows);
}

}  // namespace hihooi::cmd
