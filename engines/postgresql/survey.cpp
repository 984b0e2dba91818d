#include "engines/postgresql/survey.hpp"

#include <fmt/format.h>

namespace hihooi::engines::postgresql {
namespace {

constexpr const char* batches_query = R"(
  SELECT array_agg(seqrelid)
  FROM (SELECT seqrelid, row_number() OVER () / 500 AS batch FROM hihooi.sequences) _
  GROUP BY batch)";

std::string_view name_of(survey_kind kind) {
  switch (kind) {
    case survey_kind::changes: return "changes";
    case survey_kind::busy: return "busy";
    case survey_kind::whole: return "whole";
    case survey_kind::last: break;
  }
  return "last";
}

}  // namespace

void survey(connection& primary, survey_kind kind) {
  // Read first, so that every value is at least as new.
  std::string since = primary.run("SELECT hihooi.log_end()").text();
  const std::vector<std::string> batches = sequence_batches(primary);
  for (const std::string& batch : batches) {
    const result read_all =
        primary.run(fmt::format("SELECT hihooi.take_survey('{}', '{}', {})", batch, name_of(kind),
                                &batch == &batches.back() ? since : "NULL"));
    if (!read_all.flag()) since = "NULL";
  }
}

std::vector<std::string> sequence_batches(connection& database) {
  std::vector<std::string> batches = database.run(batches_query).first_column();
  if (batches.empty()) batches.emplace_back("{}");
  return batches;
}

}  // namespace hihooi::engines::postgresql
