#include <fmt/format.h>

#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/client_access.hpp"
#include "engines/postgresql/statements/journal_setup.hpp"
#include "engines/postgresql/statements/journal_stream.hpp"
#include "engines/postgresql/survey.hpp"

namespace hihooi::engines::postgresql {
namespace {

class by_journal final : public capture_mode {
 public:
  bool uses_slot() const override { return false; }

  // Tables and triggers work under any settings.
  void check_capacity(connection& /*database*/, std::string_view /*subject*/) const override {}

  std::shared_ptr<const client_access> clients(const config::database_url& url) const override {
    return make_journal_access(url);
  }

  std::unique_ptr<change_stream> open_stream(const config::database_url& url,
                                             const resume_point& archived,
                                             const capture_memory& memory,
                                             std::stop_token stop) const override {
    return statements::open_journal_stream(url, archived, memory.numbers, std::move(stop));
  }

  source_position fence(connection& primary) const override { return statements::fence(primary); }

  // The lock comes before the snapshot, so that the snapshot has every number given so far.
  source_position export_snapshot(
      connection& primary, const std::function<void(const std::string&)>& adopt) const override {
    connection exporter(primary.url(), "snapshot", primary.stop_token());
    const result taken = exporter.run(
        "BEGIN ISOLATION LEVEL REPEATABLE READ; "
        "SET LOCAL idle_in_transaction_session_timeout = '5s'; "
        "LOCK hihooi.numbering IN EXCLUSIVE MODE; "
        "SELECT pg_export_snapshot(), hihooi.number_commits()");
    adopt(taken.text(0, 0));
    exporter.run("COMMIT");
    return source_position{taken.number(0, 1)};
  }

  void watch_strays(connection& primary) const override {
    primary.run("SELECT hihooi.watch_strays()");
  }

  // A journal waits for no other database's transactions.
  void ready_successor(connection& /*replica*/) const override {}

  // Positions do not tell how much WAL has been written, so it searches the columns that use them.
  void advance_sequences(connection& replica, const std::string& sequences,
                         source_position /*archived*/) const override {
    replica.run(
        "SELECT hihooi.skip_used_values(s, NULL) FROM hihooi.sequences s "
        "WHERE seqrelid = ANY ($1::oid[]) AND hihooi.surveyed('is_last') IS DISTINCT FROM 'true'",
        {sequences});
  }

  void continue_history(connection& primary, const resume_point& archived) const override {
    statements::install_journal(primary);
    primary.run(
        fmt::format("DELETE FROM hihooi.journal; SELECT hihooi.start_steps({}); "
                    "UPDATE hihooi.cluster SET history = {}",
                    number(archived.position), number(archived.history)));
    primary.run(
        "SELECT hihooi.announce_succession('journal_' || oid) FROM pg_database "
        "WHERE datname = current_database()");
    survey(primary, survey_kind::whole);
  }
};

}  // namespace

const capture_mode& journal_mode() {
  static const by_journal mode;
  return mode;
}

}  // namespace hihooi::engines::postgresql
