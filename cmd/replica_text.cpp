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
    for (const char* field : {"name", "state", "applied_tsid", "lag", "reads"}) {
      row.push_back(text_of(replica.at(field)));
    }
    row.push_back(note_on(replica));
    if (row.back().empty() && !replica.at("last_repair").is_null()) {
      row.back() = "last repair: " + text_of(replica.at("last_repair"));
    }
  }
  print_table({"replica", "state", "applied", "lag", "reads", "note"}, rows);
}

}  // namespace hihooi::cmd
