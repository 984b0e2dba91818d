#include "engines/postgresql/primary.hpp"

#include <fmt/format.h>

#include <chrono>

#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/catalog.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/statements/declared_sets.hpp"
#include "engines/postgresql/survey.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql {
namespace {

using std::chrono::steady_clock;

/// A survey that takes longer, as of thousands of sequences, is followed by a rest.
constexpr std::chrono::milliseconds quick_survey{100};
constexpr int rest_factor = 10;

constexpr std::string_view undefined_table = "42P01";

class primary_connection final : public primary {
 public:
  primary_connection(const config::database_url& url, std::shared_ptr<schema_commits> seen,
                     std::stop_token stop)
      : database_(url, "primary", std::move(stop)),
        mode_(capture_mode_of(url)),
        seen_(std::move(seen)) {}

  void check() override { check_primary(database_); }

  std::string cluster_id() override {
    if (find_installation(database_) != installed_as::primary) return {};
    return cluster_id_of(database_);
  }

  bool is_stopped() override {
    // As JSON, since the schema may be of a format that lacks these columns.
    constexpr const char* query = R"(
        SELECT facts ->> 'before_stop' IS NOT NULL AND facts ->> 'standing' = 'leading'
        FROM hihooi.cluster c, to_jsonb(c) facts)";
    if (!is_installed_ && find_installation(database_) != installed_as::primary) return false;
    try {
      is_installed_ = true;
      return database_.run(query).flag();
    } catch (const sql_error& error) {
      if (error.sqlstate() != undefined_table) throw;
      is_installed_ = false;
      return false;
    }
  }

  routing::catalog load_catalog() override {
    seen_->await_visible(database_);
    routing::catalog schema = postgresql::load_catalog(database_.native());
    statements::apply_declarations(schema, config::declared_functions(database_.url()));
    return schema;
  }

  routing::object_ids load_object_ids() override {
    return postgresql::load_object_ids(database_.native());
  }

  login_secret find_login(const std::string& user) override {
    // As bytes, since a client may send a name that is not valid text.
    const result found = database_.run(
        "SELECT rolpassword FROM pg_authid WHERE convert_to(rolname, 'UTF8') = decode($1, 'hex') "
        "AND rolpassword IS NOT NULL AND coalesce(rolvaliduntil > now(), true)",
        {wire::to_hex(user)});
    if (found.rows() == 0) return {};
    const std::string verifier = found.text();
    return {verifier.starts_with("md5") ? login_secret::method::md5 : login_secret::method::scram,
            verifier};
  }

  source_position fence() override { return mode_.fence(database_); }

  bool has_ended(std::uint32_t backend_id) override {
    return database_
               .run("SELECT FROM pg_stat_activity WHERE pid = $1::bigint",
                    {std::to_string(backend_id)})
               .rows() == 0;
  }

  void evict_leader(const std::function<bool()>& still_leads) override {
    postgresql::evict_leader(database_, still_leads);
  }

  void capture_untriggered_changes() override {
    const std::string version = database_.run("SELECT v::text FROM hihooi.tidy_version v").text();
    if (version != tidied_version_ && database_.run("SELECT hihooi.tidy()").flag()) {
      tidied_version_ = version;
    }
    mode_.watch_strays(database_);
    take_survey();
  }

 private:
  void take_survey() {
    const steady_clock::time_point start = steady_clock::now();
    if (start < rests_until_) return;
    survey(database_, seen_->is_busy.exchange(false) ? survey_kind::busy : survey_kind::changes);
    rests_until_ = start + rest_factor * (steady_clock::now() - start - quick_survey);
  }

  connection database_;
  const capture_mode& mode_;
  std::shared_ptr<schema_commits> seen_;
  bool is_installed_ = false;  ///< As `is_stopped` last found it.
  std::string tidied_version_;
  steady_clock::time_point rests_until_;
};

}  // namespace

std::unique_ptr<primary> open_primary(const config::database_url& url,
                                      std::shared_ptr<schema_commits> seen, std::stop_token stop) {
  return std::make_unique<primary_connection>(url, std::move(seen), std::move(stop));
}

}  // namespace hihooi::engines::postgresql
