#include <fmt/format.h>

#include "engines/mariadb/binlog/binlog.hpp"
#include "engines/mariadb/catalog.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/schema.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::mariadb {
namespace {

class mariadb_primary final : public primary {
 public:
  mariadb_primary(const database_url& url, const std::stop_token& stop) : server_(url, stop) {}

  void check() override {
    check_server(server_, needs_of::primary);
    const std::optional<server_state> state = read_state(server_);
    if (state && !state->is_primary) {
      throw replica_as_primary(server_.place());
    }
    if (state) check_standing(server_.place(), state->part);
    if (ask_about_database(server_,
                           "SELECT 1 FROM information_schema.schemata WHERE schema_name = {0}")
            .empty()) {
      throw failure(fmt::format("the database {} does not exist", server_.place()), {},
                    "Create it, or correct the url under [primary].");
    }
    check_binlog(server_);
  }

  std::string cluster_id() override { return state().cluster_id; }
  bool is_stopped() override { return state().part == standing::stopped; }
  routing::catalog load_catalog() override { return mariadb::load_catalog(server_); }
  routing::object_ids load_object_ids() override { return {}; }

  /// It asks the server nothing, so that nobody learns which accounts exist.
  login_secret find_login(const std::string& /*user*/) override {
    return {.kind = login_secret::method::cleartext};
  }

  source_position fence() override {
    const std::uint64_t shift = read_primary_state(server_).shift;
    return log_end(server_).position(shift);
  }

  bool has_ended(std::uint32_t backend_id) override {
    return server_.text(
               fmt::format("SELECT IS_FREE_LOCK('{}{}')", backend_lock_prefix, backend_id)) == "1";
  }

  void evict_leader(const std::function<bool()>& still_leads) override {
    const std::string holder = server_.text(fmt::format("SELECT IS_USED_LOCK('{}')", leader_lock));
    if (!holder.empty() && still_leads()) server_.kill(holder);
  }

  /// The binlog has changes of accounts too.
  void capture_untriggered_changes() override {}

 private:
  server_state state() {
    const std::optional<server_state> found = read_state(server_);
    return found && found->is_primary ? *found : server_state{};
  }

  own_connection server_;
};

}  // namespace

std::unique_ptr<primary> open_primary(const database_url& url, const std::stop_token& stop) {
  return std::make_unique<mariadb_primary>(url, stop);
}

}  // namespace hihooi::engines::mariadb
