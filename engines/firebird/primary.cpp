#include <fmt/format.h>

#include "engines/firebird/catalog.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/log/publisher.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::firebird {
namespace {

using namespace std::chrono_literals;

class firebird_primary : public primary {
 public:
  firebird_primary(const database_url& url, std::stop_token stop)
      : stop_(std::move(stop)), database_(url, stop_) {}

  void check() override {
    check_settings(database_);
    const std::optional<own_state> found = read_state(database_);
    if (!found) return;
    if (!found->is_primary()) {
      throw replica_as_primary(in_quotes(database_.name()));
    }
    check_standing(database_.name(), found->part);
  }

  /// Clients wait for it, so it is empty until every table has its trigger.
  std::string cluster_id() override {
    const own_state found = state();
    return found.position.leader == epoch{} && found.part != standing::promoted ? ""
                                                                                : found.cluster_id;
  }

  bool is_stopped() override { return state().part == standing::stopped; }

  routing::catalog load_catalog() override {
    transaction reading{database_, read_snapshot};
    return firebird::load_catalog(reading);
  }

  routing::object_ids load_object_ids() override { return {}; }

  login_secret find_login(const std::string& /*user*/) override {
    return {.kind = names_a_file(database_.url()) ? login_secret::method::none
                                                  : login_secret::method::cleartext};
  }

  source_position fence() override {
    transaction reading{database_, read_latest};
    return last_place(reading);
  }

  bool has_ended(std::uint32_t backend_id) override {
    database_.check_file();
    transaction reading{database_, read_latest};
    return backend_id == 0 || reading.integer(
                                  "SELECT 1 FROM MON$CONTEXT_VARIABLES WHERE MON$VARIABLE_NAME = "
                                  "'HIHOOI$BACKEND' AND MON$VARIABLE_VALUE = ?",
                                  {integer_value(backend_id)}) == 0;
  }

  void evict_leader(const std::function<bool()>& still_leads) override {
    const std::int64_t capturer = state().capturer;
    if (capturer == 0 || !still_leads()) return;
    transaction ending{database_};
    ending.query("DELETE FROM MON$ATTACHMENTS WHERE MON$ATTACHMENT_ID = ?",
                 {integer_value(capturer)});
    ending.commit();
  }

  void capture_untriggered_changes() override {
    const std::string fingerprint = schema_fingerprint(database_);
    if (fingerprint == published_fingerprint_) return;
    const own_state found = state();
    if (!found.is_primary() || found.part != standing::leading || found.capturer == 0) return;
    try {
      // An older connection may remember columns as they were.
      connection fresh{database_.url(), stop_};
      publisher{fresh, 1s}.publish();
      published_fingerprint_ = fingerprint;
    } catch (const database_error& error) {
      // A client's DDL is under way, or a writer holds a table. The next call tries again.
      if (!error.is_conflict()) throw;
    }
  }

 private:
  own_state state() { return read_state(database_).value_or(own_state{}); }

  std::stop_token stop_;
  connection database_;
  std::string published_fingerprint_;
};

}  // namespace

std::unique_ptr<primary> open_primary(const database_url& url, std::stop_token stop) {
  return std::make_unique<firebird_primary>(url, std::move(stop));
}

}  // namespace hihooi::engines::firebird
